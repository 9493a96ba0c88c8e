"""JSON, JSON Lines and GeoJSON: any nesting of records, flattened to a table."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from gpudsp import _limits
from gpudsp._errors import InputError
from gpudsp._traffic.account import FileAccount
from gpudsp._traffic.columns import match_columns, simplify
from gpudsp._traffic.streams import Stream
from gpudsp._traffic.tables import Wanted

Row = dict[str, Any]

_BETWEEN = re.compile(r"[\s,\x1e]*")
_BATCH_ROWS = 100_000
_DEEPEST = 12
_LINE_TIMES = ("times", "coordTimes", "timestamps", "datetimes")


def read_json(stream: Stream, encoding: str | None, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    rows = (row for value in _values(stream, encoding, account) for row in _rows(value, {}, 0, account))
    layouts: dict[tuple[str, ...], dict[str, str]] = {}
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        table: dict[str, list[str | None]] = {role: [] for role in wanted.aliases}
        for row in batch:
            if (names := tuple(row)) not in layouts:
                found = match_columns(names, wanted.aliases, wanted.chosen)
                layouts[names] = {role: names[index] for role, index in found.items()}
            for role, column in table.items():
                value = row.get(layouts[names].get(role, ""))
                column.append(None if value is None else str(value).encode(errors="replace").decode())
        wanted.find(list(dict.fromkeys(name for names in layouts for name in names)), account)
        yield pl.DataFrame(table, schema=dict.fromkeys(table, pl.String))


def _values(stream: Stream, encoding: str | None, account: FileAccount) -> Iterator[Any]:
    blocks = stream.blocks(encoding, _limits.FILE_BYTES)
    first = next(blocks, b"").lstrip()
    line, _, rest = first.partition(b"\n")
    if rest.strip() and _parse_line(line) is not None and rest.lstrip().partition(b"\n")[0].rstrip()[-1:] in b"}]":
        account.format = "JSON Lines"
        for block in itertools.chain([first], blocks):
            for line in filter(bytes.strip, block.split(b"\n")):
                account.skip("damaged line", (value := _parse_line(line)) is None)
                yield value
        return
    account.format = "JSON"
    data = bytearray(first)
    for block in blocks:
        data += block
        if len(data) > _limits.FILE_BYTES:
            raise InputError(f"{stream.name}: passes the limit of {_limits.FILE_BYTES // 2**20} MiB; use JSON Lines")
    text, at, decoder = data.decode(), 0, json.JSONDecoder(strict=False)
    while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            cause = "nested too deeply" if isinstance(error, RecursionError) else error
            raise InputError(f"{stream.name}: not valid JSON: {cause}") from None
        yield value


def _parse_line(line: bytes) -> Any:
    try:
        return json.loads(line.strip(b"\x1e ,"))
    except (ValueError, RecursionError):
        return None


def _rows(value: Any, shared: Row, depth: int, account: FileAccount) -> Iterator[Row]:
    """The records in a value. One that holds a list of records, as a ship holds its track, lends them its fields."""
    if depth > _DEEPEST:
        return
    if isinstance(value, list):
        for item in value:
            yield from _rows(item, shared, depth + 1, account)
    elif isinstance(value, dict):
        row: Row = {}
        lists: list[Any] = []
        _flatten(value, row, lists, 0)
        if isinstance(geometry := value.get("geometry"), dict):
            account.format = account.format.replace("GeoJSON", "JSON").replace("JSON", "GeoJSON")
            yield from _feature_rows(row, geometry, value.get("properties"))
        elif lists and not {"lat", "latitude"} & {simplify(key) for key in row}:
            lent = {key: item for key, item in row.items() if "time" not in key.lower()}
            yield from _rows(lists, shared | lent, depth + 1, account)
        elif row:
            yield shared | row


def _flatten(record: Row, row: Row, lists: list[Any], depth: int) -> None:
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            _flatten(value, row, lists, depth + 1)
        elif isinstance(value, list):
            lists += [value] if value and isinstance(value[0], dict) else []
        elif not (key.lower() in ("timestamp", "second") and isinstance(value, int) and value < 64):
            row.setdefault(key, value)  # AIS's own "time stamp" is only the second of the minute


def _feature_rows(row: Row, geometry: Row, properties: Any) -> Iterator[Row]:
    points, times = geometry.get("coordinates"), None
    if geometry.get("type") == "LineString" and isinstance(properties, dict):
        times = next((properties[key] for key in _LINE_TIMES if isinstance(properties.get(key), list)), None)
    if times and isinstance(points, list):
        stamped = [(point, {"datetime": time}) for point, time in zip(points, times, strict=False)]
    else:
        stamped = [(points, {})]
    for point, time in stamped:
        place = {"longitude": point[0], "latitude": point[1]} if isinstance(point, list) and len(point) >= 2 else {}
        yield row | time | place
