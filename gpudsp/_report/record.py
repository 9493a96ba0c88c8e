"""The record of a shift's inspections for port state control, as CSV, Excel or a page."""

import io
import os
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib import resources
from typing import Any, NamedTuple

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, write_atomically
from gpudsp._base.spreadsheet import csv_text
from gpudsp._inputs.scenario.history import RECORD_VERSION

LIMIT_PERCENT = 0.1  # MARPOL Annex VI, regulation 14, allows this much sulphur in fuel in an emission control area.
COLUMNS = (
    "mmsi", "imo", "name", "destination", "time_utc", "time_local", "lat", "lon", "drone", "result", "sulphur_percent",
    "limit_percent", "evidence", "record_version",
)  # fmt: skip


class Finding(NamedTuple):
    ship: str
    details: Mapping[str, Any]
    drone: str
    time: datetime  # It is in the local time zone.
    place: tuple[float | None, ...]
    result: str
    reading: float | None
    evidence: str

    def row(self, limit: float) -> dict[str, Any]:
        about = (self.details.get(key) for key in ("imo", "name", "destination"))
        times = f"{self.time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}", self.time.isoformat(" ", "seconds")
        place = (None if degrees is None else round(degrees, 5) for degrees in self.place)
        cells = self.ship, *about, *times, *place, self.drone, self.result, self.reading, limit, self.evidence
        return dict(zip(COLUMNS, (*cells, RECORD_VERSION), strict=True))


def judged(reading: float | None, limit: float) -> str:
    return "no reading" if reading is None else "failed" if reading > limit else "passed"


def record_form(path: PathLike) -> str:
    if (form := os.path.splitext(path)[1][1:].lower()) not in ("csv", "xlsx", "html"):
        raise InputError(f"{path}: a record's extension must be .csv, .xlsx or .html")
    return form


def write_record(path: PathLike, findings: Sequence[Finding], limit: float) -> None:
    rows, form = [finding.row(limit) for finding in findings], record_form(path)
    if form == "csv":
        write_atomically(path, csv_text([COLUMNS, *(row.values() for row in rows)]).encode("utf-8-sig"))
    elif form == "xlsx":
        write_atomically(path, _workbook(rows))
    else:
        import jinja2

        template = (resources.files(__package__) / "record.html.jinja").read_text("utf-8")
        write_atomically(path, jinja2.Environment(autoescape=True).from_string(template).render(rows=rows, limit=limit))


def _workbook(rows: list[dict[str, Any]]) -> bytes:
    import xlsxwriter

    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        sheet, red = book.add_worksheet("Inspections"), book.add_format({"font_color": "#b3261e", "bold": True})
        sheet.write_row(0, 0, COLUMNS, book.add_format({"bold": True}))
        for number, row in enumerate(rows, 1):
            sheet.write_row(number, 0, list(row.values()), red if row["result"] == "failed" else None)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()
