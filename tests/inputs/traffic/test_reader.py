import functools
import gzip
import io
import json
import operator
import random
import zipfile
from datetime import timedelta

import pandas as pd
import polars as pl
import pyais
import pytest

from gpudsp import InputError, build, read_traffic
from tests.inputs.files import HEADER, ROWS, START, scenario, table


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def parquet():
    data = io.BytesIO()
    pl.DataFrame(ROWS, HEADER, orient="row").write_parquet(data)
    return data.getvalue()


RECORDS = [dict(zip(HEADER, (row[0], row[1].isoformat(), *row[2:]), strict=True)) for row in ROWS]
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [r["LON"], r["LAT"]]},
        "properties": r | {"LAT": 0},
    }
    for r in RECORDS
]
FORMS = {
    "semicolons and decimal commas": table(sep=";", point=","),
    "quoted decimal commas": table(point=","),
    "tabs in UTF-16": table(sep="\t", end="\r\n").encode("utf-16"),
    "BOM": table().encode("utf-8-sig"),
    "Windows-1252": table().encode("cp1252"),
    "CR": table(end="\r"),
    "title and empty rows": "Export, May\n\n" + table(end="\n,,,,,,\n\n"),
    "trailing separators": table(end=",,\n"),
    "other names": table(header=["# mmsi", " TIMESTAMP", "Latitude (°)", "lng", "Ship Name", "Ship type", "LOA"]),
    "full-width digits": table().replace("55.0,", "\uff15\uff15.0,").replace("\n219", "\n\uff1219"),
    "float ids": table(ids="{}.0"),
    "scientific ids": table(ids="{:.8E}"),
    "day first": table(time="%d/%m/%Y %H:%M"),
    "month first": table(time="%m/%d/%y %I:%M:%S %p"),
    "month names": table(time="%d-%b-%Y %H:%M"),
    "compact": table(time="%Y%m%d%H%M%S"),
    "offset": table(time=lambda t: f"{t + timedelta(hours=2):%Y-%m-%d %H:%M:%S}+02:00"),
    "epoch": table(time=lambda t: int(t.timestamp())),
    "epoch ms": table(time=lambda t: int(t.timestamp() * 1000)),
    "Excel days": table(time=lambda t: t.timestamp() / 86400 + 25569),
    "date and time apart": table(time="%Y-%m-%d,%H:%M")
    .replace('"2024-05-14,', '2024-05-14,"')
    .replace("BaseDateTime", "Date,Time"),
    "reversed and repeated": table(ROWS[::-1] + ROWS),
    "files joined": table(ROWS[:9]) + table(ROWS[9:]),
    "gzip": gzip.compress(table().encode()),
    "zip": zipped(a=table(ROWS[:9]), b=table(ROWS[9:], sep=";"), README="About this data"),
    "Parquet": parquet(),
    "JSON": json.dumps({"count": 22, "data": RECORDS}, indent=1),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "nested JSON": "".join(json.dumps({"Timestamp": 7, "Meta": record}, indent=1) for record in RECORDS),
    "GeoJSON": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return build(scenario(tmp_path_factory.mktemp("reference"), table()))


def test_the_reference(reference):
    first = reference.vessels[0]
    assert (first.id, first.name, first.type, first.length_m) == ("219000001", "ØSTERBY, K", "cargo", 120)
    assert first.windows_min == ((0, 60),)
    assert [*first.track[0], *first.track[-1]] == pytest.approx([0, 1.728, 0, 60, 1.723, 6.011], abs=2e-3)


@pytest.mark.parametrize("form", FORMS)
def test_however_saved_the_instance_is_the_same(tmp_path, reference, form):
    assert build(scenario(tmp_path, FORMS[form], file="ais.dat")) == reference


def test_globs_frames_and_small_blocks(tmp_path, reference, monkeypatch):
    (tmp_path / "a1.csv").write_text(table(ROWS[:7]), encoding="utf-8")
    (tmp_path / "a2.csv").write_text("\n" * 2**16 + table(ROWS[7:]), encoding="utf-8")
    assert build(scenario(tmp_path, file="a*.csv")) == reference
    for frame in (pl.DataFrame(ROWS, HEADER, orient="row"), pd.DataFrame(ROWS, columns=HEADER).set_index("MMSI")):
        assert build(tmp_path / "shift.toml", traffic=frame) == reference
    monkeypatch.setattr("gpudsp._inputs.streams.BLOCK_BYTES", 9_999)
    assert build(scenario(tmp_path, table(ROWS * 99, end="\r\n").encode("utf-16"))) == reference


def test_day_against_month_is_never_guessed(tmp_path, reference):
    early = table([(row[0], row[1] - timedelta(days=11), *row[2:]) for row in ROWS], time="%d/%m/%Y %H:%M")
    (path := tmp_path / "early.csv").write_text(early, encoding="utf-8")
    with pytest.raises(InputError, match=r"03/05/2024 06:00.*date_format"):
        read_traffic(path)
    for setting, day in (("day-first", "05-03"), ("month-first", "03-05"), ("%m/%d/%Y %H:%M", "03-05")):
        assert read_traffic(path, date_format=setting).summary()["start"] == f"2024-{day}T06:00:00Z"
    path.write_text(early + "1,13/05/2024 06:00,55,11\n".replace("\n", ",,,\n"), encoding="utf-8")
    assert read_traffic(path).summary()["start"] == "2024-05-03T06:00:00Z"


def test_settings_override_guesses(tmp_path, reference):
    local = table(header=["Who", "When", "LON", "LAT", *HEADER[4:]], time=lambda t: f"{t + timedelta(hours=2):%F %T}")
    with pytest.raises(InputError, match=r"no column for time.*`columns`"):
        build(scenario(tmp_path, local))
    settings = 'time_zone = "Europe/Copenhagen"\ncolumns = { id = "who", time = "When", lat = "LON", lon = "LAT" }'
    assert build(scenario(tmp_path, traffic=settings)) == reference


def sentence(body):
    return f"!{body}*{functools.reduce(operator.xor, body.encode()):02X}"


def nmea(stamp):
    lines = []
    for ship, time, lat, lon, *_ in ROWS:
        kind = {"type": (1, 18, 3)[time.minute % 3]}
        lines.append(stamp(time, pyais.encode_dict(kind | {"mmsi": ship, "lat": lat, "lon": lon})[0]))
    static = {"type": 5, "mmsi": ROWS[0][0], "shipname": "OSTERBY", "ship_type": 70, "to_bow": 100, "to_stern": 20}
    return "\n".join(lines + [stamp(START, part) for part in pyais.encode_dict(static)]) + "\n"


STAMPS = {
    "tag block": lambda t, s: f"\\s:r1,c:{t.timestamp():.0f}*00\\{s}",
    "leading epoch": lambda t, s: f"{t.timestamp():.3f} {s}",
    "trailing epoch": lambda t, s: f"{s},r003669945,{t.timestamp():.0f}",
    "leading date": lambda t, s: f"[{t:%Y-%m-%d %H:%M:%S}] {s}",
    "Gatehouse": lambda t, s: f"$PGHP,1,{t.year},{t.month},{t.day},{t.hour},{t.minute},0,0,219,,2190064,1,5D*57\n{s}",
    "CSV": lambda t, s: f'"{s}\\r\\n",{t:%d/%m/%Y %H:%M:%S}',
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_nmea(tmp_path, reference, stamp):
    found = build(scenario(tmp_path, nmea(STAMPS[stamp]))).vessels
    assert (found[0].name, found[0].type, found[0].length_m) == ("OSTERBY", "cargo", 120)
    for ours, theirs in zip(found, reference.vessels, strict=True):
        assert sum(ours.track, ()) == pytest.approx(sum(theirs.track, ()), abs=1e-3)


def test_nmea_faults_are_counted(tmp_path):
    far = pyais.encode_dict({"type": 27, "mmsi": 219000003, "lat": 56, "lon": 12})[0]
    station = pyais.encode_dict({"type": 4, "mmsi": 2190064, "lat": 56, "lon": 12})[0]
    extra = [
        far,
        station,
        far[:-2] + "zz",
        far.replace(",A,", ",B,"),
        sentence("AIVDM,2,2,7,A,0000,2"),
        sentence("AIVDM,1,1,,A,1,0"),
    ]
    (tmp_path / "a").write_text(nmea(STAMPS["leading epoch"]) + "".join(f"1715666400 {line}\n" for line in extra))
    summary = read_traffic(tmp_path / "a").summary()
    assert (summary["vessels"], summary["kept"], len(summary["dropped"])) == (3, 23, 6)
    assert set(summary["dropped"].values()) == {1}
    (tmp_path / "a").write_text(nmea(lambda _, line: line))
    with pytest.raises(InputError, match="no times"):
        read_traffic(tmp_path / "a")


def test_cleaning_counts_each_reason(cli, tmp_path, reference):
    ship, later = ROWS[0][0], START + timedelta(minutes=1)
    bad = [(ship, later, 91, 181), (ship, later, 0, 0), (ship, later, 57, 11), (2190064, later, 55, 11), ROWS[3][:4]]
    bad += [(ROWS[1][0], later + timedelta(minutes=6 * k), 55.9, 10) for k in range(5)]
    text = table(ROWS + [(*row, "", "", "") for row in bad]).replace("BLÅ", '"BLÅ', 1) + "1,2\n"
    assert build(scenario(tmp_path, text)).vessels == reference.vessels
    summary = json.loads(cli("inspect", "ais.csv", "--json").stdout)
    assert summary["dropped"] == {
        "second ship on one id": 5, "position not available": 1, "position at (0, 0)": 1, "impossible jump": 1,
        "base station, buoy or aircraft": 1, "repeat": 1, "wrong number of cells": 1,
    }  # fmt: skip
    assert (summary["vessels"], summary["kept"], summary["rows"], summary["reordered"]) == (2, 22, 33, 3)
    assert (summary["end"], summary["bbox"]) == ("2024-05-14T07:00:00Z", [10.9, 55, 11.05, 55.12])
    assert "Dropped 5: second ship on one id" in cli("inspect", "ais.csv").stdout


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (table([]), "no usable position"),
        (table(ids="{:.2E}"), "2.19E\\+08' has lost digits"),
        (table(time="%Y-%m-%d"), "no time of day"),
        (table(time="soon"), "unreadable time, such as 'soon'"),
        (table([(*row[:2], 6100000.5, *row[3:]) for row in ROWS]), "out of range"),
        (gzip.compress(table().encode())[:-30], "cut off"),
        (gzip.compress(b"\n" * 2**24) * 20, "expands past"),
        (zipped(a="\n" * 2**26), "expands past"),
        (table() + "x" * 2**21, "line longer"),
        ("[" * 99_999, "nested too deeply"),
        (bytes(range(4)) * 99, "is not text"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=rf"(?s)(?=.*ais\.csv).*{words}"):
        build(scenario(tmp_path, content))


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_files_give_a_result_or_a_clear_error(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    sources = [
        form.encode() if isinstance(form, str) else form for form in (*FORMS.values(), *map(nmea, STAMPS.values()))
    ]
    pieces = [
        b'"',
        b",",
        b"\n",
        b"\0",
        b"\xff",
        b"-",
        b"9" * 30,
        b"NaN",
        b"1e999",
        b"[",
        b"{",
        b"}",
        b":",
        b" ",
        b"\xd9\xa3",
    ]
    for _ in range(120):
        data = bytearray(rng.choice(sources))
        for _ in range(rng.choice([1, 2, 20])):
            at = rng.randrange(rng.choice([80, len(data) + 1]))
            data[at : at + rng.choice([0, 1, 1, 9, 10**6][: rng.choice([4, 4, 5])])] = rng.choice(pieces)
        try:
            outcomes.add(len(build(scenario(tmp_path, bytes(data))).vessels))
        except InputError as error:
            outcomes.add("ais.csv" in str(error) or str(error))
    assert {True, 2} <= outcomes
    assert not [outcome for outcome in outcomes if isinstance(outcome, str)]


def test_the_real_files(data):
    listed = [line.split("|")[1:3] for line in (data / "README.md").read_text().splitlines() if line.startswith("| `")]
    counts = {name.strip(" `"): ships.strip().replace(",", "") for name, ships in listed}
    for path in (data / "ais").iterdir():
        if path.name == "no-times.txt":
            with pytest.raises(InputError, match="no times"):
                read_traffic(path)
        else:
            summary = read_traffic(path).summary()
            assert 0 <= int(counts[path.name]) - summary["vessels"] <= min(6, sum(summary["dropped"].values()))
