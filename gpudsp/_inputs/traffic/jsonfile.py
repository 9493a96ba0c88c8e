"""JSON, JSON Lines, GeoJSON and XML: nested values, read as a table."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element

import polars as pl

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._inputs.streams import Stream
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.columns import TRAFFIC, match_columns, simplify
from gpudsp._inputs.traffic.records import DEEPEST, Flattener
from gpudsp._inputs.traffic.selection import SAMPLE_ROWS, Wanted, same_identity
from gpudsp._inputs.traffic.times import TIME_IN_TEXT

_BETWEEN = re.compile(r"[\s,\x1e]*")
_BATCH_ROWS = 100_000


def read_json(stream: Stream, encoding: str | None, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    return _table(_values(stream, encoding, account), wanted, account)


def sentences_in_json(stream: Stream, encoding: str | None, account: FileAccount) -> Iterator[list[str]]:
    """Blocks of the NMEA sentences that JSON records hold, each on a line with its record's time."""
    lines = (line for value in _values(stream, encoding, account) for line in _sentences(value, "", 0))
    while block := list(itertools.islice(lines, _BATCH_ROWS)):
        account.format = "NMEA"
        yield block


def _sentences(value: Any, time: str, depth: int) -> Iterator[str]:
    if isinstance(value, str):
        yield from (f"{time} {line}" for line in value.splitlines() if "VD" in line)
    elif isinstance(value, dict) and depth < DEEPEST:
        names = {simplify(key): item for key, item in value.items()}
        time = next((str(names[alias]) for alias in TRAFFIC["time"] if alias in names), time)
        time = re.sub(r"^(20\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3T\4:\5:\6", time)
        yield from _sentences(list(value.values()), time, depth + 1)
    elif isinstance(value, list) and depth < DEEPEST:
        yield from (line for item in value for line in _sentences(item, time, depth + 1))


def has_prefixed_records(preview: str) -> bool:
    """Whether lines hold JSON after something else, as server-sent events and logs of MQTT do."""
    lines = [line for line in preview.splitlines()[:50] if line.strip()]
    records = sum(isinstance(_parse_line(line[line.index("{") :].encode()), dict) for line in lines if "{" in line)
    return not preview.lstrip().startswith(("{", "[")) and records >= max(1, len(lines) // 4)


def _after_prefix(line: bytes) -> Any:
    """A line's record, with the ship and the time that its prefix names if the record itself does not."""
    prefix, brace, rest = line.partition(b"{")
    if not isinstance(record := _parse_line(brace + rest), dict):
        return None
    words = prefix.decode()
    ship, time = (
        re.search(r"(?<![\d.])[2-7]\d{8}(?![\d.])", words),
        TIME_IN_TEXT.search(words) or re.search(r"\b1\d{9}(?:\.\d+)?\b", words),
    )
    return ({"mmsi": ship[0]} if ship else {}) | ({"keytime": time[0]} if time else {}) | record


def read_xml(stream: Stream, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    account.format = "XML"
    return _table([_as_value(parse_xml(stream.whole(limits.FILE_BYTES), stream.name), 0)], wanted, account)


def parse_xml(data: bytes, name: object) -> Element:
    from defusedxml import ElementTree

    try:
        root: Element = ElementTree.fromstring(data.lstrip())
    except (SyntaxError, ValueError, LookupError) as error:
        raise InputError(f"{name}: not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _as_value(element: Element, depth: int) -> Any:
    """An element as JSON would have it: attributes and children are keys, and children of one name are a list."""
    children: dict[str, list[Any]] = {}
    for child in element if depth < DEEPEST else ():
        children.setdefault(child.tag, []).append(_as_value(child, depth + 1))
    if not children and (element.text or "").strip():
        return (element.text or "").strip()
    return element.attrib | {tag: values if len(values) > 1 else values[0] for tag, values in children.items()} or None


def _table(values: Iterable[Any], wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    rows, unfit = Flattener(account, wanted.chosen.values()).rows(values), None
    layouts: dict[tuple[str, ...], dict[str, str]] = {}
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        known = list(dict.fromkeys(name for names in (*layouts, *map(tuple, batch)) for name in names))

        def sample(k: int) -> list[str]:
            return [str(row[known[k]]) for row in batch[:SAMPLE_ROWS] if row.get(known[k]) is not None]  # noqa: B023

        unfit = wanted.unfit(known, account, sample) if unfit is None else unfit
        chosen = wanted.find(known, account, sample, unfit)
        table: dict[str, list[str | None]] = {role: [] for role in chosen}
        for row in batch:
            if (names := tuple(row)) not in layouts:
                found = match_columns(names, wanted.aliases, wanted.chosen, unfit)
                # A record that lacks the ship's MMSI must not pass for another ship by its name.
                if "id" in found and not same_identity(names[found["id"]], known[chosen["id"]]):
                    del found["id"]
                layouts[names] = {role: names[index] for role, index in found.items()}
            for role, column in table.items():
                value = row.get(layouts[names].get(role, ""))
                column.append(None if value is None else str(value).encode(errors="replace").decode())
        yield pl.DataFrame(table, schema=dict.fromkeys(table, pl.String))


def _values(stream: Stream, encoding: str | None, account: FileAccount) -> Iterator[Any]:
    blocks = stream.blocks(encoding, limits.FILE_BYTES)
    first = next(blocks, b"").lstrip()
    if has_prefixed_records(stream.preview()):
        account.format = "JSON Lines"
        for line in (line for block in itertools.chain([first], blocks) for line in block.split(b"\n") if b"{" in line):
            account.skip("damaged line", (value := _after_prefix(line)) is None)
            yield value
        return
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
        if len(data) > limits.FILE_BYTES:
            raise InputError(f"{stream.name}: passes the limit of {limits.FILE_BYTES // 2**20} MiB; use JSON Lines")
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
