"""A live shift under load: the age of its orders, its memory, and what kills at random moments lose.

Synthetic ships report over a loopback socket. The feed's clock moves on by --speed seconds in each second.
"""

import json
import math
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime
from http.client import HTTPException
from pathlib import Path
from typing import Any

import click
import psutil
from measure import print_row

START = datetime(2024, 5, 14, tzinfo=UTC).timestamp()
SCENARIO = """start = 2024-05-14T00:00:00Z
horizon_min = 1440
drone = {{ speed_kn = 35, endurance_min = 90, swap_min = 5, inspect_min = 5 }}
stations = [{{ id = "A", lat = 55, lon = 11, drones = {0} }}, {{ id = "B", lat = 55.3, lon = 11.4, drones = {0} }}]
"""


def serve(server: socket.socket, ships: int, rate: int, speed: float) -> None:
    """The ships sail in circles. The same sentences cannot be used twice, so AIS-catcher's JSON is sent."""
    rng, sent, began = random.Random(0), 0, time.monotonic()
    circles = [(rng.uniform(54.4, 55.9), rng.uniform(10, 12.4), rng.uniform(0, 6.3)) for _ in range(ships)]
    while True:
        with suppress(OSError), server.accept()[0] as link:
            while True:
                seconds, lines = speed * (time.monotonic() - began), []
                for k in range(sent, sent := sent + rate // 10):
                    lat, lon, phase = circles[k % ships]
                    angle = phase + seconds / 3600
                    fix = {"lat": lat + math.sin(angle) / 6, "lon": lon - math.cos(angle) / 3.43, "speed": 10}
                    about = {"mmsi": 219000000 + k % ships, "rxuxtime": START + seconds, "type": 1}
                    lines.append(json.dumps(fix | about | {"course": math.degrees(angle) % 360}) + "\n")
                link.sendall("".join(lines).encode())
                time.sleep(max(0, min(0.1, began + sent / rate - time.monotonic())))


def ask(url: str, body: Any = None) -> Any:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, body and json.dumps(body).encode(), timeout=60) as response:
        return json.load(response)


@click.command(help=__doc__)
@click.option("--ships", default=5000, show_default=True)
@click.option("--drones", default=4, show_default=True)
@click.option("--rate", default=2000, show_default=True, help="Messages a second.")
@click.option("--speed", default=60.0, show_default=True)
@click.option("--seconds", default=60, show_default=True)
@click.option("--kills", default=0, show_default=True, help="Kill it so often, in place of measuring.")
def main(ships: int, drones: int, rate: int, speed: float, seconds: int, kills: int) -> None:
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        Path(folder, "s.toml").write_text(SCENARIO.format(drones // 2))
        threading.Thread(target=serve, args=(server, ships, rate, speed), daemon=True).start()
        feed, acknowledged, lost = f"tcp://127.0.0.1:{server.getsockname()[1]}", set[str](), set[str]()
        command = [
            sys.executable,
            "-P",
            "-m",
            "gpudsp",
            "live",
            "s.toml",
            "--feed",
            feed,
            "--clock",
            "feed",
            "-o",
            "out",
        ]
        for left in range(kills, -1, -1):
            with subprocess.Popen([*command, "--port", "0"], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
                assert process.stdout
                url = process.stdout.readline().split()[4] + "api/"
                lost |= acknowledged - set(ask(url + "plan")["state"]["urgent"])
                if not kills:
                    watch(url, psutil.Process(process.pid), seconds)
                threading.Timer(random.uniform(0, 0.4) * bool(left), process.kill).start()
                with suppress(OSError, ValueError, HTTPException):
                    while left:
                        acknowledged.add(
                            ask(url + "events", {"kind": "urgent", "ship": random.getrandbits(29)})["ship"]
                        )
    if kills:
        print(f"{kills} kills lost {len(lost)} of {len(acknowledged)} acknowledged events.")


def watch(url: str, process: Any, seconds: int) -> None:
    print_row("Minute of the shift", "Oldest orders, s", "Memory, MB", "Alarms", header=True)
    for _ in range(6):
        end, ages, megabytes = time.monotonic() + seconds / 6, [], []
        while time.monotonic() < end:
            ages.append((state := ask(url + "state"))["orders_age_s"])
            megabytes.append(process.memory_info().rss / 2**20)
            time.sleep(0.5)
        print_row(state["minute"], max(ages), f"{max(megabytes):.0f}", len(state["alarms"]))


if __name__ == "__main__":
    main()
