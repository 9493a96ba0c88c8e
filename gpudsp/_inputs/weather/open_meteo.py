"""Open-Meteo's JSON and CSV, for one place or several."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.archives import require_few_values
from gpudsp._inputs.traffic.account import FileAccount, ReadOptions
from gpudsp._inputs.traffic.times import Clock
from gpudsp._inputs.traffic.values import to_number, to_text
from gpudsp._inputs.weather.fields import Field, Reading, knots, velocity
from gpudsp._model.records import parse_json

_SPEED = re.compile(r"wind_?speed_(\d+)m(_\w+)?")  # the ending names a model or a member
_STATISTIC = re.compile(r"_(max|min|mean|spread|dominant|anomaly|previous_day\d)(_|$)")
_BLOCKS = ("hourly", "minutely_15")
Table = tuple[Mapping[str, Any], Mapping[str, Sequence[Any]], Mapping[str, str]]  # a place, columns and their units


def read_open_meteo(text: str, path: str, reading: Reading) -> None:
    require_few_values(text, path)
    try:
        for table in _json_tables(text, path) if text.lstrip().startswith(("{", "[")) else _csv_tables(text):
            _add(table, path, reading)
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        csv.Error,
        pl.exceptions.PolarsError,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not a forecast in GRIB, NetCDF, or Open-Meteo's JSON or CSV: {cause}") from None


def _json_tables(text: str, path: str) -> Iterator[Table]:
    value = parse_json(text, path)
    for place in value if isinstance(value, list) else [value]:
        if place.get("error"):
            raise InputError(f"{path}: holds an error and no forecast: {place.get('reason')}")
        yield from ((place, place[block], place[f"{block}_units"]) for block in _BLOCKS if block in place)


def _csv_tables(text: str) -> Iterator[Table]:
    """A table of places comes first. Blank rows set off the others."""
    lines = text.splitlines()
    delimiter = max(",;\t", key=next((line for line in lines if "latitude" in line.lower()), "").count)
    tables: list[list[list[str]]] = []
    for row in csv.reader(lines, delimiter=delimiter):
        cells = [cell.strip() for cell in row]
        if {"latitude", "time"} & {cell.lower() for cell in cells}:
            tables.append([[cell.lower() for cell in cells]])
        elif any(cells) and tables:
            tables[-1].append([re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell) for cell in cells])
    places, *others = ([dict(zip(table[0], row, strict=False)) for row in table[1:]] for table in tables or [[[]]])
    for place, rows in ((place, rows) for place in places for rows in others if len(rows) > len(places)):
        at_place = [row for row in rows if row.get("location_id") == place.get("location_id")]
        names = {title: re.fullmatch(r"(.*?)\s*(?:\((.*)\))?", title) for title in at_place[0]}
        columns = {name[1]: [row.get(title) for row in at_place] for title, name in names.items() if name}
        yield place, columns, {name[1]: name[2] for name in names.values() if name}


def _seconds(times: Sequence[Any], offset: float, path: str, reading: Reading) -> list[float | None]:
    """Times in any form that traffic may have. Local ones all have one offset, even where the clocks change."""
    zone = f"{'-' if offset < 0 else '+'}{int(abs(offset) // 3600):02d}:{int(abs(offset) % 3600 // 60):02d}"
    options = ReadOptions._parse({"time_zone": zone, "date_format": reading.date_format}, path)
    clock, texts = Clock(options, FileAccount(path)), _texts(times)
    found = clock.read(texts)[clock.settle()]
    if (unread := texts.filter(found.is_null() & texts.is_not_null())).len():
        raise InputError(f"{path}: the time {unread[0]!r} cannot be read; see the setting date_format under [wind]")
    return list((found / 1000).to_list())


def _texts(cells: Sequence[Any]) -> pl.Series:
    return to_text(pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String))


def _numbers(cells: Sequence[Any], name: str, path: str) -> Array:
    """An empty cell is NaN."""
    numbers = to_number(texts := _texts(cells))
    if (wrong := texts.filter(texts.is_not_null() & (numbers.is_null() | (numbers < 0)))).len():
        raise InputError(f"{path}: {name} has the value {wrong[0]}")
    return numbers.to_numpy()


def _add(table: Table, path: str, reading: Reading) -> None:
    place, columns, units = table
    for name, found in ((name, found) for name in columns if (found := _SPEED.fullmatch(name))):
        direction = name.replace("speed", "direction")
        if _STATISTIC.search(name):
            reading.leave_out(name, "a statistic or an older run")
            continue
        if direction not in columns:
            raise InputError(f"{path}: has {name} but not {direction}; ask Open-Meteo for both")
        lat, lon = (np.array([float(place[key])]) for key in ("latitude", "longitude"))
        speed, from_deg = (_numbers(columns[key], key, path) for key in (name, direction))
        if np.isnan(speed).all():
            reading.leave_out(name, "empty")
            continue
        reading.taken[name] = None
        if not abs(offset := float(place["utc_offset_seconds"])) <= 14 * 3600:
            raise InputError(f"{path}: utc_offset_seconds is {offset:g}")
        east, north = velocity(speed * knots(units.get(name), path), np.where(speed == 0, 0, from_deg))
        near = reading.choose(lat, lon)
        for k, time in enumerate(_seconds(columns["time"], offset, path, reading)):
            if time is not None and np.isfinite(east[k]) and reading.wants(time):
                wind = Field(float(found[1]), time, 0, lat[near], lon[near], east[near + k], north[near + k])
                reading.add(wind, path)
