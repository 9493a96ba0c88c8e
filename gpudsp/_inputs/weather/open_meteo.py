"""Open-Meteo's JSON and CSV, for one place or several."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpudsp._base.errors import InputError
from gpudsp._base.files import read_text
from gpudsp._inputs.weather.fields import Field, Reading, knots, velocity
from gpudsp._model.records import parse_json

_SPEED = re.compile(r"wind_?speed_(\d+)m(_\w+)?")  # the ending names a model or a member
_BLOCKS = ("hourly", "minutely_15")
Table = tuple[Mapping[str, Any], Mapping[str, Sequence[Any]], Mapping[str, str]]  # a place, columns and their units


def read_open_meteo(file: Path, path: Path, reading: Reading) -> None:
    """`file` is `path` unpacked."""
    text = read_text(file)
    try:
        for table in _json_tables(text, path) if text.lstrip().startswith(("{", "[")) else _csv_tables(text):
            _add(table, path, reading)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, csv.Error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not a forecast in GRIB, NetCDF, or Open-Meteo's JSON or CSV: {cause}") from None


def _json_tables(text: str, path: Path) -> Iterator[Table]:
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
            tables[-1].append([cell.replace(",", ".") for cell in cells])
    places, *others = ([dict(zip(table[0], row, strict=False)) for row in table[1:]] for table in tables or [[[]]])
    for place, rows in ((place, rows) for place in places for rows in others if len(rows) > len(places)):
        at_place = [row for row in rows if row.get("location_id") == place.get("location_id")]
        names = {title: re.fullmatch(r"(.*?)\s*(?:\((.*)\))?", title) for title in at_place[0]}
        columns = {name[1]: [row.get(title) for row in at_place] for title, name in names.items() if name}
        yield place, columns, {name[1]: name[2] for name in names.values() if name}


def _seconds(time: Any, offset: float) -> float:
    """Local times all have one offset, even where the clocks change."""
    try:
        epoch = not isinstance(time, str) or time.isdigit()
        read = datetime.fromtimestamp(float(time), UTC) if epoch else datetime.fromisoformat(time)
    except (ValueError, OverflowError, OSError):
        raise ValueError(
            f"the time {time!r} is not as Open-Meteo writes it; if a spreadsheet saved the file, use the download"
        ) from None
    return read.timestamp() if read.tzinfo else read.replace(tzinfo=UTC).timestamp() - offset


def _add(table: Table, path: Path, reading: Reading) -> None:
    place, columns, units = table
    for name, found in ((name, found) for name in columns if (found := _SPEED.fullmatch(name))):
        direction = name.replace("speed", "direction")
        if direction not in columns:
            raise InputError(f"{path}: has {name} but not {direction}; ask Open-Meteo for both")
        lat, lon = (np.array([float(place[key])]) for key in ("latitude", "longitude"))
        speed, from_deg = (
            np.array([np.nan if v in (None, "") else v for v in columns[k]], float) for k in (name, direction)
        )
        if (wrong := speed[(speed < 0) | np.isinf(speed)]).size:
            raise InputError(f"{path}: {name} has the value {wrong[0]:g}")
        if not abs(offset := float(place["utc_offset_seconds"])) <= 86_400:
            raise InputError(f"{path}: utc_offset_seconds is {offset:g}")
        east, north = velocity(speed * knots(units.get(name), path), np.where(speed == 0, 0, from_deg))
        near = reading.choose(lat, lon)
        for k, time in enumerate(_seconds(stamp, offset) for stamp in columns["time"]):
            if np.isfinite(east[k]) and reading.wants(time):
                reading.fields.append(
                    Field(float(found[1]), time, 0, lat[near], lon[near], east[near + k], north[near + k])
                )
