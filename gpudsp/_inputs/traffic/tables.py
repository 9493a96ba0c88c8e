"""Delimited text, Parquet, Excel and data frames, as frames whose columns are named by role."""

import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.streams import Stream, open_streams, unpacking
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.selection import SAMPLE_ROWS, Wanted, is_foreign

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
TITLE_LINES = 50
_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\n])"(?:[^"]|"")*"(?![^,;\t|\n])')
_BATCH_ROWS = 500_000


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def find_header(lines: Sequence[str], wanted: Wanted) -> tuple[int, str, list[str]]:
    """The likeliest header's line, separator and names."""
    choices = [(k, mark, _split(line, mark)) for k, line in enumerate(lines) for mark in SEPARATORS]
    return max(choices, key=lambda choice: wanted.likeness(choice[2]))


def read_delimited(
    stream: Stream, encoding: str | None, wanted: Wanted, account: FileAccount
) -> Iterator[pl.DataFrame]:
    blocks = stream.blocks(encoding)
    *top, rest = next(filter(bytes.strip, blocks), b"").lstrip(b"\n").split(b"\n", TITLE_LINES)
    if not top:
        raise InputError(f"{stream.name}: the file is empty")
    line, separator, names = find_header([line.decode() for line in top], wanted)
    first = b"\n".join([*top[line + 1 :], rest])

    @functools.cache
    def sample() -> list[list[str]]:
        return [_split(row.decode(), separator) for row in first.split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]]

    found = wanted.find(names, account, lambda k: [row[k] for row in sample() if k < len(row)])
    account.format = f"delimited text ({SEPARATORS[separator]})"
    if line:
        account.note(f"skipped {line} lines above the header")
    if not found:
        raise InputError(f"{stream.name}: no header names any of {', '.join(wanted.aliases)}")
    while not names[-1].strip():
        names.pop()
    needed = max((found[role] for role in (*wanted.required, "point") if role in found), default=-1) + 2
    for block in itertools.chain([first], blocks):
        if wanted.typed:
            block = _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), block)
        block = _sound_rows(block, top[line].decode(), separator, len(names), min(needed, len(names)), account)
        if block.strip():
            header = separator.join(f"c{k}" for k in range(len(names))).encode() + b"\n"
            frame = pl.read_csv(
                header + block, separator=separator, infer_schema=False, truncate_ragged_lines=True,
                columns=[f"c{k}" for k in sorted(set(found.values()))],
            )  # fmt: skip
            yield frame.select(pl.col(f"c{index}").alias(role) for role, index in found.items())
    if stream.encoding == "windows-1252":
        account.note("the text is not UTF-8 and was read as Windows-1252; the `encoding` setting overrides that")


def _sound_rows(block: bytes, header: str, separator: str, most: int, least: int, account: FileAccount) -> bytes:
    """The rows that can be split with certainty. Each line is judged alone, so a stray quote cannot spread."""
    line, mark = pl.col("line"), re.escape(separator).replace("\\\t", "\t")
    lines = pl.read_lines(block, name="line") if block else pl.DataFrame(schema={"line": pl.String})
    count, bare = lines.height, line
    if quoted := b'"' in block:
        cell = rf'(?: *"(?:[^"]|"")*" *|[^"{mark}]*)'
        tidy = line.str.replace_all(rf'(^|{mark}) +"', '${1}"').str.replace_all(rf'" +({mark}|$)', '"${1}')
        marked = lines["line"].str.contains('"', literal=True)
        mended = lines.filter(marked).select(
            pl.when(line.str.contains(rf"^{cell}(?:{mark}{cell})*$"))
            .then(tidy)
            .otherwise(line.str.replace_all('"', ""))
        )
        lines = lines["line"].scatter(marked.arg_true(), mended.to_series()).to_frame()
        bare = line.str.replace_all(r'"[^"]*"', "x")
    lines = lines.filter((line.str.strip_chars(f'{separator} \t"') != "") & (line != header))
    cells = lines.select(bare.str.count_matches(separator, literal=True) + 1).to_series()
    sound = cells.is_between(least, most)
    if not sound.all():  # spreadsheets add empty cells at the end
        filled = lines.select(bare.str.strip_chars_end(f"{separator} ").str.count_matches(separator, literal=True) + 1)
        sound = (cells >= least) & (filled.to_series() <= most)
    account.skip("wrong number of cells", int((~sound).sum()))
    if not quoted and sound.sum() == count:
        return block
    return lines.filter(sound).write_csv(include_header=False, quote_style="never").encode()


def read_frame(frame: pl.LazyFrame, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    frame = _unnested(frame)
    found = wanted.find(
        frame.collect_schema().names(),
        account,
        lambda k: _texts(frame.select(pl.nth(k)).head(SAMPLE_ROWS).collect().to_series()),
    )
    chosen = frame.select(pl.nth(index).alias(role) for role, index in found.items())
    for first in range(0, frame.select(pl.len()).collect().item(), _BATCH_ROWS):
        yield chosen.slice(first, _BATCH_ROWS).collect()


def _texts(values: pl.Series) -> list[str]:
    return [str(value) for value in values.head(SAMPLE_ROWS) if value is not None]


def _unnested(frame: pl.LazyFrame) -> pl.LazyFrame:
    """A struct's fields become columns, unless it is about some other place than the ship's."""
    schema = frame.collect_schema()
    structs = {name: kind for name, kind in schema.items() if isinstance(kind, pl.Struct) and not is_foreign(name)}
    fields = {
        f.name: pl.col(name).struct[f.name]
        for name, kind in structs.items()
        for f in kind.fields
        if f.name not in schema
    }
    return frame.with_columns(**fields).drop(list(structs))


def read_parquet(stream: Stream, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    account.format = "Parquet"
    source = stream.path.absolute() if stream.path else io.BytesIO(stream.whole(2**30))
    return read_frame(pl.scan_parquet(source, glob=False), wanted, account)


def read_excel(stream: Stream, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    """Every sheet that has the wanted columns."""
    import fastexcel

    account.format = "Excel"
    try:
        book = fastexcel.read_excel(stream.path.read_bytes() if stream.path else stream.whole(2**28))
        sheets = [book.load_sheet(name, header_row=None, dtypes="string").to_polars() for name in book.sheet_names]
    except fastexcel.FastExcelError as error:
        raise InputError(f"{stream.name}: not a readable Excel file: {str(error).splitlines()[0]}") from None
    headers = {}
    for name, sheet in zip(book.sheet_names, sheets, strict=True):
        rows = [(k, [cell or "" for cell in row]) for k, row in enumerate(sheet.head(TITLE_LINES).rows())]
        if rows:
            headers[name] = sheet, *max(rows, key=lambda row: wanted.likeness(row[1])[0])
    if not headers:
        raise InputError(f"{stream.name}: the workbook is empty")
    taken = [name for name, (_, _, names) in headers.items() if wanted.fits(names)]
    taken = taken or [max(headers, key=lambda name: wanted.likeness(headers[name][2])[0])]
    if len(headers) > 1:
        left = ", ".join(repr(name) for name in headers if name not in taken)
        account.note(f"read the sheets {', '.join(map(repr, taken))}" + f", and not {left}" * bool(left))
    for sheet, line, names in map(headers.__getitem__, taken):
        data = sheet.slice(line + 1).filter(pl.any_horizontal(pl.all().str.strip_chars() != ""))
        found = wanted.find(names, account, lambda k: _texts(data.to_series(k)))  # noqa: B023
        yield data.select(pl.nth(index).alias(role) for role, index in found.items())


def is_excel(stream: Stream) -> bool:
    return stream.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def to_polars(frame: Any) -> pl.LazyFrame:
    """A Polars or pandas frame. pandas goes through NumPy, so that PyArrow is not needed."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy()
    if any(frame.index.names):
        with contextlib.suppress(ValueError):  # the index repeats a column
            frame = frame.reset_index()
    columns = []
    for name, column in frame.items():
        if getattr(column.dtype, "tz", None) is not None:
            utc = column.dt.tz_convert(None).to_numpy("datetime64[ms]")
            columns.append(pl.Series(str(name), utc).dt.replace_time_zone("UTC"))
        elif column.dtype.kind in "Mfiu" and not hasattr(column.dtype, "na_value"):
            values = column.to_numpy("datetime64[ms]" if column.dtype.kind == "M" else None)
            columns.append(pl.Series(str(name), values, nan_to_null=True))
        else:
            texts = [None if absent else str(value) for value, absent in zip(column, column.isna(), strict=True)]
            columns.append(pl.Series(str(name), texts, pl.String))
    return pl.LazyFrame(columns)


def read_typed_table(path: Path, wanted: Wanted, account: FileAccount) -> pl.DataFrame:
    """A small table that people keep, as CSV or Excel. No row of it may be lost."""
    frames: list[pl.DataFrame] = []
    with unpacking(path):
        for stream in open_streams(path):
            excel = is_excel(stream)
            frames += read_excel(stream, wanted, account) if excel else read_delimited(stream, None, wanted, account)
    if account.dropped:
        raise InputError(f"{path}: {account.dropped.total()} rows have more cells than the header; is a quote missing?")
    return pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
