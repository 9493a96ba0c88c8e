import json
import struct
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pymavlink.dialects.v20 import common as mavlink

import gpudsp
from gpudsp._model.projection import Projection


def as_csv(rows):
    return "\n".join(["time,lat,lon", *(f"{time.isoformat()},{lat},{lon}" for time, lat, lon in rows)]).encode()


def as_tlog(rows):
    link = mavlink.MAVLink(None, 1, 1)
    return b"".join(
        struct.pack(">Q", round(time.timestamp() * 1e6))
        + link.global_position_int_encode(0, round(lat * 1e7), round(lon * 1e7), 0, 0, 0, 0, 0, 0).pack(link)
        for time, lat, lon in rows
    )


def as_ulog(rows):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = b"uint64_t timestamp;uint64_t time_utc_usec;double latitude_deg;double longitude_deg;uint8_t fix_type;"
    head = (
        b"ULog\x01\x12\x35\x01"
        + bytes(8)
        + message("F", b"sensor_gps:" + fields)
        + message("A", bytes(3) + b"sensor_gps")
    )
    data = (
        struct.pack("<HQQddB", 0, k, round(time.timestamp() * 1e6), *place, 3) for k, (time, *place) in enumerate(rows)
    )
    return head + b"".join(message("D", body) for body in data)


@pytest.mark.parametrize("form", [as_csv, as_tlog, as_ulog])
def test_an_inspection_counts_only_where_the_drone_was_at_the_ship(cli, harbour, form):
    harbour.write_text(harbour.read_text().partition("[forecast]")[0])
    traffic = harbour.with_name("harbour.csv")
    traffic.write_text(traffic.read_text().replace("EXAMPLE", "=<b>"))
    instance = gpudsp.load(harbour)
    plan = gpudsp.solve(instance, iterations=3, backend="cpu").plan
    plan.save("plan.json")
    route = max(plan.drones, key=lambda route: len(route.sorties[0].visits))
    (dirty, clean, astray, *_), path = route.sorties[0].visits, np.array(route.sorties[0].path)
    minutes = np.arange(path[0, 0], path[-1, 0], 0.1)
    x, y = (np.interp(minutes, path[:, 0], axis) for axis in path[:, 1:].T)
    lat, lon = Projection(instance.origin.lat, instance.origin.lon).to_earth(
        x, y + 2 * (minutes > astray.start_min - 1)
    )
    Path("log").write_bytes(form(zip(map(instance.origin.time, minutes.tolist()), lat, lon, strict=True)))
    readings = (
        f"{(v.time + timedelta(minutes=2)).isoformat()},{s}" for v, s in ((dirty, 0.6), (clean, 0.05), (astray, 2))
    )
    Path("sniffer.csv").write_text("\n".join(["Time,FSC (%)", *readings]))
    flags = "--log", f"{route.id}=log", "--readings", "sniffer.csv", "-o", "r.csv", "-o", "r.xlsx", "-o", "r.html"
    results = {
        row["mmsi"]: row["result"]
        for row in json.loads(cli("debrief", harbour, "plan.json", *flags, "--json").stdout)["ships"]
    }
    assert [results.pop(visit.vessel) for visit in (dirty, clean, astray)] == ["failed", "passed", "unconfirmed"]
    assert set(results.values()) <= {"unconfirmed"}
    assert "<b>" not in Path("r.html").read_text()
    assert openpyxl.load_workbook("r.xlsx").active["C2"].data_type == "s"
    later = harbour.read_text().replace("T06:00", "T07:00") + 'history = "r.csv"\n'
    harbour.write_text(later)
    assert next(vessel for vessel in gpudsp.load(harbour).vessels if vessel.id == dirty.vessel).required
