"""Two small ships' traffic, to be saved in many ways."""

import re
from datetime import UTC, datetime, timedelta

START = datetime(2024, 5, 14, 6, tzinfo=UTC)
HEADER = ["MMSI", "BaseDateTime", "LAT", "LON", "VesselName", "VesselType", "Length"]
ROWS = [
    (ship, START + timedelta(minutes=minute), round(lat + minute / 600, 5), lon, name, kind, length)
    for minute in range(0, 61, 6)
    for ship, lat, lon, name, kind, length in (
        (219000001, 55.0, 11.05, "ØSTERBY, K", 70, 120),
        (219000002, 55.02, 10.9, "BLÅ", 80, 250),
    )
]
SCENARIO = """start = 2024-05-14T06:00:00Z
horizon_min = 60
{top}
[traffic]
files = ["{file}"]
{traffic}
[drone]
speed_kn = 30
endurance_min = 60
swap_min = 5
inspect_min = 2

[[stations]]
id = "Pad"
lat = {lat}
lon = {lon}
drones = 1
{more}
"""


def table(rows=ROWS, header=HEADER, sep=",", time="%Y-%m-%dT%H:%M:%S", point=".", ids="{}", end="\n"):
    def cells(row):
        when = time(row[1]) if callable(time) else row[1].strftime(time)
        return [ids.format(row[0]), when, *(str(x).replace(".", point) for x in row[2:4]), *row[4:]]

    lines = [header, *map(cells, rows)]
    return "".join(sep.join(f'"{c}"' if sep in str(c) else str(c) for c in line) + end for line in lines)


def scenario(folder, content=None, *, file="ais.csv", top="", traffic="", more="", lat=55, lon=11):
    if content is not None:
        (folder / file).write_bytes(content.encode() if isinstance(content, str) else content)
    text = SCENARIO.format(file=file, top=top, traffic=traffic, more=more, lat=lat, lon=lon)
    (folder / "shift.toml").write_text(text, encoding="utf-8")
    return folder / "shift.toml"


def damaged(rng, content):
    """A file with a piece cut off, dropped, repeated or overwritten, or with one of its numbers spoilt."""
    at, size = rng.randrange(len(content)), rng.choice([1, 1, 4, 40])
    numbers = list(re.finditer(rb"-?\d[\d.]*", content)) or [re.match(b"", content)]
    number = rng.choice(rng.choice([numbers, numbers[:12]]))
    spoilt = rng.choice([b"0", b"-1", b"1e999", b"9" * 30, b"null", b"[]", b"{}", b'"x"', b"NaN", b""])
    return rng.choice(
        [
            content[:at],
            content[:at] + content[at + size :],
            content[: at + size] + content[at:],
            content[:at] + rng.randbytes(size) + content[at + size :],
            *[content[: number.start()] + spoilt + content[number.end() :]] * 3,
        ]
    )
