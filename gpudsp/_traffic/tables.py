"""Delimited text, Parquet, Excel and data frames, as frames whose columns are named by role."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from gpudsp._errors import InputError
from gpudsp._traffic.account import FileAccount
from gpudsp._traffic.columns import Aliases, match_columns, require_columns
from gpudsp._traffic.streams import Stream

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
TITLE_LINES = 50
_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\n])"(?:[^"]|"")*"(?![^,;\t|\n])')
_BATCH_ROWS = 500_000


class Wanted(NamedTuple):
    """The columns to look for."""

    aliases: Aliases
    required: Sequence[str]
    chosen: Mapping[str, str]
    typed: bool = False  # people type line breaks into cells; in a log, an open quote is only a stray one

    def find(self, names: Sequence[str], account: FileAccount) -> dict[str, int]:
        found = match_columns(names, self.aliases, self.chosen)
        require_columns(account.name, names, found, self.required, self.chosen)
        account.columns |= {role: names[index].strip() for role, index in found.items()}
        return found

    def likeness(self, names: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header."""
        return len(match_columns(names, self.aliases, self.chosen)), len(names)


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
    found = wanted.find(names, account)
    account.format = f"delimited text ({SEPARATORS[separator]})"
    if line:
        account.note(f"skipped {line} lines above the header")
    if not found:
        raise InputError(f"{stream.name}: no header names any of {', '.join(wanted.aliases)}")
    while not names[-1].strip():
        names.pop()
    needed = max((found[role] for role in wanted.required), default=-1) + 2
    for block in itertools.chain([b"\n".join([*top[line + 1 :], rest])], blocks):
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
    found = wanted.find(frame.collect_schema().names(), account)
    chosen = frame.select(pl.nth(index).alias(role) for role, index in found.items())
    for first in range(0, frame.select(pl.len()).collect().item(), _BATCH_ROWS):
        yield chosen.slice(first, _BATCH_ROWS).collect()


def read_parquet(stream: Stream, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    account.format = "Parquet"
    source = stream.path.absolute() if stream.path else io.BytesIO(stream.whole(2**30))
    return read_frame(pl.scan_parquet(source, glob=False), wanted, account)


def read_excel(stream: Stream, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    """The sheet with the likeliest header."""
    import fastexcel

    account.format = "Excel"
    try:
        book = fastexcel.read_excel(stream.path.read_bytes() if stream.path else stream.whole(2**28))
        sheets = [book.load_sheet(name, header_row=None, dtypes="string").to_polars() for name in book.sheet_names]
    except fastexcel.FastExcelError as error:
        raise InputError(f"{stream.name}: not a readable Excel file: {str(error).splitlines()[0]}") from None
    choices = [
        (sheet, k, [cell or "" for cell in row])
        for sheet in sheets
        for k, row in enumerate(sheet.head(TITLE_LINES).rows())
    ]
    if not choices:
        raise InputError(f"{stream.name}: the workbook is empty")
    sheet, line, names = max(choices, key=lambda choice: wanted.likeness(choice[2])[0])
    if len(sheets) > 1:
        account.note(f"read only the sheet {book.sheet_names[[s is sheet for s in sheets].index(True)]!r}")
    rows = sheet.slice(line + 1).filter(pl.any_horizontal(pl.all().str.strip_chars() != ""))
    yield rows.select(pl.nth(index).alias(role) for role, index in wanted.find(names, account).items())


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
