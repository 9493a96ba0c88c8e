"""Faults of real receivers and providers, each of which once lost or invented a ship."""

import functools
import json
import logging
import operator
import random
from datetime import timedelta

import pyais
import pytest

from gpudsp import InputError, build, read_traffic
from tests.inputs.files import ROWS, START, damaged, scenario, table

EPOCH = int(START.timestamp())
SHIPS = (219000001, 219000002, 219000003)


def summed(body, lead="$"):
    return f"{lead}{body}*{functools.reduce(operator.xor, body.encode()):02X}"


def sentences(kind=1, **fields):
    return pyais.encode_dict({"type": kind, "mmsi": SHIPS[0]} | fields, talker_id="AI", sentence_type="VDM", seq_id=3)


def tagged(second, sentence, more=""):
    return f"\\{summed(f'{more}c:{EPOCH + second}', '')}\\{sentence}"


def record(ship, minute):
    """A ship that sails east at 6 knots."""
    place = {"lat": 55 + ship % 10 / 100, "lon": round(11 + minute / 344, 5)}
    return {"mmsi": ship, "time": EPOCH + 60 * minute, **place, "sog": 6, "cog": 90}


RECORDS = [record(ship, minute) for minute in range(0, 20, 5) for ship in SHIPS]
POSITIONS = [(r["time"] - EPOCH, sentences(mmsi=r["mmsi"], lat=r["lat"], lon=r["lon"])[0]) for r in RECORDS]


def read(folder, lines):
    (folder / "ais").write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n")
    return read_traffic(folder / "ais").summary()


def rmc(second, status="A", day="140524"):
    return summed(f"GPRMC,{START + timedelta(seconds=second):%H%M%S}.00,{status},5500.0,N,01100.0,E,0,0,{day},,,A")


def with_extra_field(sentence):
    return summed(sentence[1:-3] + ",0", "!")


LAYOUTS = {
    "NMEA in JSON": [json.dumps({"toa": EPOCH + second + 0.0, "nmea": [line]}) for second, line in POSITIONS],
    "server-sent events": [": hello", *(f"event: ais\ndata: {json.dumps(r)}\n" for r in RECORDS)],
    "MQTT topics": [f"vessels/{r['mmsi']}/location {json.dumps(dict(list(r.items())[1:]))}" for r in RECORDS],
    "a cold start": [rmc(0, "V", "060180"), POSITIONS[0][1], *(f"{rmc(s)}\n{line}" for s, line in POSITIONS)],
    "a late GPS": [line for _, line in POSITIONS * 2] + [f"{rmc(s)}\n{line}" for s, line in POSITIONS],
    "a field too many": [tagged(second, with_extra_field(line)) for second, line in POSITIONS],
    "an aircraft": [
        json.dumps({"class": "AIS", "type": 9 if r["mmsi"] % 10 > 3 else 1} | r)
        for r in (*RECORDS, record(219000004, 3))
    ],
    "keyed by name": json.dumps(
        {
            name: {"mmsi": ship, "track": [r for r in RECORDS if r["mmsi"] == ship]}
            for name, ship in zip(("Port Royal", "Alba", "Vessel One"), SHIPS, strict=True)
        }
    ),
}


@pytest.mark.parametrize("lines", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_fixes(tmp_path, lines):
    found = read(tmp_path, lines)
    assert [found[key] for key in ("vessels", "kept", "start", "end")] == [
        3,
        12,
        "2024-05-14T06:00:00Z",
        "2024-05-14T06:15:00Z",
    ]


def test_a_snapshot_keyed_by_name_keeps_every_ship(tmp_path):
    ships = {
        name: {"position": {"lat": 55 + k / 10, "lon": 11}, "time": EPOCH}
        for k, name in enumerate(("Alba", "Blå", "Cora"))
    }
    assert read(tmp_path, json.dumps(ships))["vessels"] == 3


@pytest.mark.parametrize("returns_by_a_step", [False, True])
def test_a_step_in_a_track_loses_no_fix(tmp_path, returns_by_a_step):
    out = [
        *range(10),
        *[9] * 5,
        *range(15, 60),
        *range(60, 20 if returns_by_a_step else 0, -1),
        *range(9, 0, -1)[: 9 * returns_by_a_step],
    ]
    rows = [(SHIPS[0], START + timedelta(minutes=k), 55 + at / 150, 11, "A", 70, 99) for k, at in enumerate(out)]
    assert read(tmp_path, table(rows))["kept"] == len(rows)


def test_long_range_reports_do_not_move_a_moored_ship(tmp_path):
    exact, coarse = (sentences(kind, lat=55.0008, lon=11.0008)[0] for kind in (1, 27))
    found = read(tmp_path, [tagged(8 * k, coarse if k % 3 == 2 else exact) for k in range(30)])
    assert (found["kept"], found["bbox"]) == (20, [11.0008, 55.0008] * 2)
    assert read(tmp_path, [tagged(0, coarse)])["kept"] == 1


def test_most_static_reports_win_and_no_ship_is_a_kilometre_long(tmp_path):
    reports = [{"shipname": "ALBA", "ship_type": 80, "to_bow": 100}] * 3 + [
        {"shipname": "A#B", "ship_type": 30, "to_bow": 7}
    ]
    reports += [{"mmsi": SHIPS[1], "to_bow": 511, "to_stern": 511}]
    lines = [tagged(0, line) for fields in reports for line in sentences(5, **fields)]
    ships = build(scenario(tmp_path, "\n".join(lines + [tagged(*item) for item in POSITIONS]))).vessels
    assert (ships[0].name, ships[0].type, ships[0].length_m, ships[1].length_m) == ("ALBA", "tanker", 100, None)


@pytest.mark.parametrize("tags", ["g:{part}-2-50{k},", "s:station{k},"])
def test_the_fragments_of_two_stations_are_kept_apart(tmp_path, tags):
    messages = [sentences(5, mmsi=ship, ship_type=kind) for ship, kind in zip(SHIPS, (70, 80), strict=False)]
    lines = [tagged(0, messages[k][part - 1], tags.format(part=part, k=k)) for part in (1, 2) for k in (0, 1)]
    assert read(tmp_path, lines + [tagged(*item) for item in POSITIONS])["types"] == {
        "cargo": 1,
        "tanker": 1,
        "unknown": 1,
    }


def test_digitraffics_dimensions(tmp_path):
    lines = [{"mmsi": SHIPS[0], "timestamp": 1000 * EPOCH, "refA": 140, "refB": 30}, *RECORDS]
    assert build(scenario(tmp_path, "\n".join(map(json.dumps, lines)))).vessels[0].length_m == 170


def test_swapped_points_and_a_missing_header_are_refused(tmp_path):
    points = [r | {"where": {"type": "Point", "coordinates": [r["lat"], r["lon"]]}} for r in RECORDS]
    with pytest.raises(InputError, match="latitude and longitude are swapped"):
        read(tmp_path, json.dumps([{k: v for k, v in r.items() if k not in ("lat", "lon")} for r in points]))
    with pytest.raises(InputError, match="has no header"):
        read(tmp_path, table().partition("\n")[2])


@pytest.mark.parametrize(
    ("column", "cell", "knots"),
    [("Speed", "11.0 kn", 11), ("Speed", "18.52 km/h", 10), ("velocity", "9", 9), ("pace", "9", 0)],
)
def test_a_snapshots_speeds_are_read_or_their_lack_is_told(tmp_path, caplog, column, cell, knots):
    text = f"MMSI,Time,Lat,Lon,{column},Course\n{SHIPS[0]},2024-05-14T06:00:00Z,55,11,{cell},0 °\n"
    (ship,) = build(scenario(tmp_path, text, more="[forecast]")).vessels
    assert ship.position(60)[1] == pytest.approx(knots, abs=0.01)
    assert ("forecast at rest" in caplog.text) == (knots == 0)


def test_watch_lists_that_mean_something_else(tmp_path, caplog):
    path = scenario(tmp_path, table(), more='[weights]\nwatch_list = "list.csv"')
    (tmp_path / "list.csv").write_text(f"MMSI,last_inspected,result\n{ROWS[0][0]},2024-05-01,compliant\n")
    with caplog.at_level(logging.WARNING):
        build(path)
    assert "'result' suggests a record of past inspections" in caplog.text
    (tmp_path / "list.csv").write_text(f"MMSI,action\n{ROWS[0][0]},watch\n{ROWS[0][0]},skip\n")
    with pytest.raises(InputError, match="both as watch and as skip"):
        build(path)


def test_only_a_close_key_that_is_valid_there_is_suggested(tmp_path):
    for more, ending in (
        ("batteries = 2", "= 2"),
        ("stale_min = 2", "= 2"),
        ("rang_nm = 2", "did you mean 'range_nm'?"),
    ):
        with pytest.raises(InputError) as error:
            build(scenario(tmp_path, table(), more=more))
        assert str(error.value).endswith(ending)
    assert build(scenario(tmp_path, table(), traffic='time_zone = "utc"')).vessels


@pytest.mark.parametrize("seed", range(6))
def test_damaged_traffic_gives_fixes_or_a_sentence(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    for lines in (table(), *LAYOUTS.values()) * 3:
        (tmp_path / "ais").write_bytes(damaged(rng, (lines if isinstance(lines, str) else "\n".join(lines)).encode()))
        try:
            outcomes.add(read_traffic(tmp_path / "ais").summary()["kept"] > 0)
        except InputError as error:
            outcomes.add(not str(error))
    assert True in outcomes
