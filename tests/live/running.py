"""A live shift in a process of its own, with its feeds on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from datetime import UTC, datetime

import pyais

SCENARIO = """start = 2024-05-14T06:00:00Z
horizon_min = 240
time_zone = "America/New_York"
drone = { speed_kn = 35, endurance_min = 60, swap_min = 5, inspect_min = 3 }
stations = [{ id = "Pier", lat = 38.935, lon = -74.905, drones = 2 }]
"""
START = datetime(2024, 5, 14, 6, tzinfo=UTC).timestamp()


def sentence(mmsi, lat=38.88, lon=-74.85, at=None):
    line = pyais.encode_dict({"type": 1, "mmsi": mmsi, "lat": lat, "lon": lon, "speed": 8, "course": 90})[0]
    return (f"{line}\r\n" if at is None else f"\\c:{at:.0f}*00\\{line}\r\n").encode()


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=60):
    end = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < end
        time.sleep(0.1)
    return found


class Shift:
    def __init__(self, scenario, *flags, **variables):
        self.folder, self.token = scenario.with_name("shift"), variables.get("GPUDSP_TOKEN")
        command = [
            sys.executable,
            "-m",
            "gpudsp",
            "live",
            scenario,
            "-o",
            self.folder,
            "--port",
            "0",
            "--backend",
            "cpu",
        ]
        self.process = subprocess.Popen(
            [*command, *map(str, flags)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | variables
        )
        self.url = self.process.stdout.readline().decode().split()[4]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def request(self, path, body=None, **headers):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = ({"Authorization": f"Bearer {self.token}"} if self.token else {}) | headers
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(urllib.request.Request(f"{self.url}api/{path}", data, headers), timeout=60) as response:
                return response.status, json.load(response)
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def get(self, path):
        status, content = self.request(path)
        assert status == 200, content
        return content

    def report(self, kind, **keys):
        status, content = self.request("events", {"kind": kind, **keys})
        assert status == 200, content
        return content

    def ships(self):
        return {ship[0] for ship in self.get("state")["ships"]}

    def alarms(self):
        return {alarm["kind"] for alarm in self.get("state")["alarms"]}
