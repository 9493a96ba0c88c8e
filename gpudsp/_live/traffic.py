"""A shift whose traffic grows as it is heard, in memory that does not."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._base.spreadsheet import csv_text
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._inputs.shore import Box, in_degrees
from gpudsp._inputs.traffic.reader import FIXES, Reporter, Reports
from gpudsp._inputs.traffic.values import ship_type
from gpudsp._live.journal import end_at_a_whole_line
from gpudsp._live.messages import DETAILS, Row

MOST_FIXES, MOST_SHIPS = 1_500_000, 100_000  # The oldest are forgotten first.
_SCHEMA = {name: kind for name, kind in FIXES.items() if name != "coarse"}
_COLUMNS = "mmsi", "time", "lat", "lon", "sog", "cog", *DETAILS
_STORED: dict[str, Any] = dict(
    zip(_COLUMNS, (*_SCHEMA.values(), pl.String, pl.String, pl.Float64, pl.String, pl.String), strict=True)
)


class Inbox:
    """What has arrived since the last decision: each ship's last fix in each minute, and its latest details."""

    def __init__(self) -> None:
        self.fixes: dict[tuple[str, int], tuple[Any, ...]] = {}
        self.details: dict[str, Row] = {}

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if "lat" in row:
                key = row["id"], (row["time"] - 1) // 60_000
                if key not in self.fixes or self.fixes[key][1] <= row["time"]:
                    self.fixes[key] = tuple(row[name] for name in _SCHEMA)
            if told := {key: row[key] for key in DETAILS if row.get(key)}:
                self.details.setdefault(row["id"], {}).update(told)


class LiveShift(Shift):
    """The scenario's own files give only what was heard before the start. `store` gets all that is heard after it."""

    def __init__(self, path: Path, scenario: Scenario, store: Path) -> None:
        super().__init__(path, scenario, live=True, learns=True)
        self._store = store
        if store.exists():
            end_at_a_whole_line(store)
        if store.exists() and store.stat().st_size:
            stored = pl.scan_csv(store, schema=_STORED).rename({"mmsi": "id"})
            latest = stored.group_by("id").agg(pl.col(DETAILS).drop_nulls().last()).collect(engine="streaming")
            details = {row.pop("id"): row for row in latest.iter_rows(named=True)}
            self._take(stored.select(*_SCHEMA).tail(MOST_FIXES).collect(engine="streaming"), details)
        else:
            store.write_bytes(csv_text([_COLUMNS]).encode())

    def _read(self, traffic: Any, place: pl.Expr, progress: Reporter | None) -> Reports:
        if not self.scenario.traffic.files:
            return Reports(pl.DataFrame(schema=_SCHEMA), {}, pl.DataFrame(schema=_SCHEMA), [])
        read = super()._read(traffic, place, progress)
        before = (
            read.fixes.filter(pl.col("time") <= self.scenario.epoch_ms(0)).select(*_SCHEMA).cast(pl.Schema(_SCHEMA))
        )
        return replace(read, fixes=before.sort("time").tail(MOST_FIXES))

    @property
    def box(self) -> Box:
        """The degrees within which a ship could matter soon."""
        reach, places = self.conditions.range_nm + 30, self.station_places
        (west, south), (east, north) = places.min(axis=0) - reach, places.max(axis=0) + reach
        return in_degrees(self.projection, (west, south, east, north))

    def hear(self, inbox: Inbox) -> None:
        fixes = pl.DataFrame(list(inbox.fixes.values()), _SCHEMA, orient="row")
        fixes = fixes.filter(self._near(pl.col("lat"), pl.col("lon"))).sort("time")
        self._take(fixes, inbox.details)
        rows = ((*row, *(self.ships[row[0]][key] for key in DETAILS)) for row in fixes.iter_rows())
        try:
            with open(self._store, "ab") as file:
                file.write(csv_text(rows).encode())
        except OSError as error:
            raise InputError(f"{self._store}: cannot be written: {error.strerror}") from None

    def _take(self, fixes: pl.DataFrame, details: dict[str, Row]) -> None:
        ships, old = self._reports.ships, self._reports.fixes
        for ship in {*details, *fixes["id"].unique()}:
            told = {key: value for key, value in details.get(ship, {}).items() if value}
            told |= {"type": ship_type(told["type"])} if "type" in told else {}
            ships[ship] = (known := ships.get(ship, dict.fromkeys(DETAILS))) | told
            if ships[ship] != known:
                self._known_priorities.pop(ship, None)
        if fixes.height:  # A minute that spans two decisions must not keep two fixes.
            recent = pl.col("time") > fixes.select(pl.col("time").min() - 60_000).item()
            joined = pl.concat([old.filter(recent), fixes]).sort("time")
            joined = joined.filter(pl.struct("id", (pl.col("time") - 1) // 60_000).is_last_distinct())
            kept = pl.concat([old.filter(~recent), joined]).tail(MOST_FIXES).rechunk()
            self._reports = replace(self._reports, fixes=kept)
        if len(ships) > MOST_SHIPS:
            needed = set(self._reports.fixes["id"].unique())
            for ship in [ship for ship in ships if ship not in needed][: len(ships) - MOST_SHIPS // 2]:
                del ships[ship]
                self._known_priorities.pop(ship, None)
