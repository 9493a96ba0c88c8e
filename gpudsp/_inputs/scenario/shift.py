"""A scenario with its files read, from which instances are made."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.conditions import Conditions
from gpudsp._inputs.scenario.forecast import APPROACH_KN, HISTORY_MIN
from gpudsp._inputs.scenario.heard import Heard
from gpudsp._inputs.scenario.history import Inspection, read_history
from gpudsp._inputs.scenario.priorities import Priorities, Priority, read_watch_list
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
from gpudsp._inputs.scenario.stations import Stations
from gpudsp._inputs.scenario.vessels import VesselMaker
from gpudsp._inputs.scenario.whereabouts import whereabouts
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.traffic.columns import simplify
from gpudsp._inputs.traffic.reader import Reporter, Reports, RowFilter, read_reports
from gpudsp._inputs.traffic.tracks import TOP_SPEED_KN
from gpudsp._inputs.traffic.traffic import as_sources
from gpudsp._model.instance import Instance

log = logging.getLogger("gpudsp")

LEARNT_MIN = 28 * 1440  # Futures are learnt from this much of the past.


class Shift:
    """A scenario with its traffic read. It gives the instance of hindsight, or as it was known at any minute."""

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        traffic: Any = None,
        progress: Reporter | None = None,
        live: bool = False,
        wind_since: float = 0,
        learns: bool = False,
    ) -> None:
        """A `live` shift is read whole, to be forecast at any minute. A newer wind need not cover what is past.

        One that `learns` also reads the weeks before it.
        """
        self._learns, self._known_priorities = learns, dict[str, Priority | None]()
        built = tuple(station for station in scenario.stations if not station.candidate)
        if not built:
            raise InputError(f"{path}: all its stations are candidates; `gpudsp site` chooses among them")
        scenario = scenario.model_copy(update={"stations": built})
        self.path, self.scenario = path, scenario
        self.forecast = scenario.forecast or ForecastSection()
        self.known_at = scenario.minute(self.forecast.at or scenario.start) if scenario.forecast else None
        self.known_at = None if live else self.known_at
        self.dropped, self._unknown_motion = Counter[str](), 0

        def fixes_of(ships: list[str]) -> pl.DataFrame:
            fixes = self._read(traffic, pl.col("id").is_in(ships), progress).fixes
            return fixes.filter(pl.col("time") >= scenario.epoch_ms(self._since))

        self._stations = stations = Stations(scenario, path, fixes_of)
        self._centre, self.projection = stations.centre, stations.projection
        self.read_conditions(wind_since)
        self.ports = {simplify(p.id): np.ravel(self.projection.to_plane(p.lat, p.lon)) for p in scenario.ports}
        self.area = None
        if scenario.area:
            from gpudsp._inputs.scenario.area import Area

            self.area = Area(find_files(scenario.area, path.parent)[0], self.projection)
        self._reports = self._read(traffic, self._near(pl.col("lat"), pl.col("lon")), progress)
        self._require_details()

    def read_conditions(self, wind_since: float) -> None:
        """Read the wind, the zones and the lists of ships. If that fails, the earlier ones stay."""
        scenario, weights, folder = self.scenario, self.scenario.weights, self.path.parent
        conditions = Conditions(scenario, self.path, self._stations, wind_since, forecast=self.known_at is not None)
        lists = (file for pattern in weights.watch_list for file in find_files(pattern, folder))
        watch_list = [entry for file in lists for entry in read_watch_list(file, weights)]
        records = (file for pattern in weights.history for file in find_files(pattern, folder))
        history = [inspection for file in records for inspection in read_history(file, weights)]
        self._priorities, self.conditions = Priorities(scenario.filter, weights, watch_list), conditions
        self._history = history
        self.remember(())

    def remember(self, inspections: Iterable[Inspection]) -> None:
        """Weigh the ships by these earlier inspections too, beside those of the scenario's history."""
        self._priorities.remember([*self._history, *inspections], self.scenario.epoch_ms(0))
        self._known_priorities.clear()

    def _read(self, traffic: Any, place: pl.Expr, progress: Reporter | None) -> Reports:
        options = self.scenario.traffic
        if traffic is None and not options.files:
            raise InputError(f"{self.path}: traffic.files is missing or empty")
        sources, folder = (options.files, self.path.parent) if traffic is None else (as_sources(traffic), Path())
        return read_reports(sources, options, self._row_filter(place), folder, progress)

    def _near(self, lat: pl.Expr, lon: pl.Expr) -> pl.Expr:
        """A box around the stations, wide enough for any fix that could shape a track in range."""
        scenario = self.scenario
        margin = scenario.traffic.max_silence_min * TOP_SPEED_KN / 60
        if scenario.forecast:
            margin = max(margin, (self.forecast.ahead_min or scenario.horizon_min) * APPROACH_KN / 60)
        degrees = (self.conditions.range_nm + margin + float(np.hypot(*self._stations.places.T).max())) / 59.5
        narrowing = max(1e-6, math.cos(math.radians(min(90, abs(self._centre[0]) + degrees))))
        east = (lon - self._centre[1] + 540) % 360 - 180
        return ((lat - self._centre[0]).abs() <= degrees) & (east.abs() <= degrees / narrowing)

    @property
    def _since(self) -> float:
        """The first minute at which a fix can shape a track."""
        return min(0, self.known_at or 0) - max(self.scenario.traffic.max_silence_min, 3 * self.forecast.stale_min)

    def _row_filter(self, near: pl.Expr) -> RowFilter:
        scenario, silence = self.scenario, self.scenario.traffic.max_silence_min
        history = LEARNT_MIN if self._learns else HISTORY_MIN
        since = min(self._since, (self.known_at or 0) - history) if scenario.forecast else self._since
        if self.known_at is None:
            return RowFilter(near, scenario.epoch_ms(since), scenario.epoch_ms(scenario.horizon_min + silence))
        return RowFilter(
            near, scenario.epoch_ms(since), scenario.epoch_ms(self.known_at), scenario.epoch_ms(self.known_at)
        )

    def _require_details(self) -> None:
        filters, weights, ships = self.scenario.filter, self.scenario.weights, self._reports.ships.values()
        for detail, filtered, weighted in (
            (
                "type",
                filters.types is not None or filters.exclude_types,
                weights.by_type or self.scenario.inspection.by_type,
            ),
            (
                "length",
                filters.min_length_m or filters.max_length_m,
                weights.by_length or self.scenario.inspection.by_length,
            ),
        ):
            if ships and (filtered or weighted) and not any(ship[detail] for ship in ships):
                raise InputError(
                    f"{self.path}: filters, weighs or times by {detail}, but the traffic gives no ship's {detail}"
                )

    def heard(self, since: float, until: float | None = None, ships: Collection[str] | None = None) -> Heard:
        """The tracks between two minutes. Later fixes are cut off before cleaning, so that they decide nothing."""
        fixes = self._reports.fixes.filter(pl.col("time") >= self.scenario.epoch_ms(since))
        if ships is not None:
            fixes = fixes.filter(pl.col("id").cast(pl.String).is_in([*ships, *self._stations.followed]))
        if until is not None:
            fixes = fixes.filter(pl.col("time") <= self.scenario.epoch_ms(until))
        return Heard(fixes, self.scenario, self.projection)

    def heard_by_the_minute(self, since: float, until: float) -> Heard:
        """The same with only each ship's last fix in each minute, which is all that learning needs."""
        first, last = (self.scenario.epoch_ms(max(minute, -LEARNT_MIN)) for minute in (since, until))
        fixes = self._reports.fixes.filter(pl.col("time").is_between(first, last)).sort("time", "lat", "lon")
        fixes = fixes.filter(pl.struct("id", (pl.col("time") - 1) // 60_000).is_last_distinct())
        return Heard(fixes.with_columns(pl.col("id").cast(pl.String)), self.scenario, self.projection)

    @property
    def ships(self) -> dict[str, dict[str, Any]]:
        """Each ship's details."""
        return self._reports.ships

    @property
    def fixes(self) -> pl.DataFrame:
        """All that were read, before cleaning."""
        return self._reports.fixes

    @property
    def heard_between(self) -> tuple[float, float]:
        """The first and the last minute of all the traffic, whether it is near the shift or not."""
        times = self._reports.sample["time"].to_numpy() - self.scenario.epoch_ms(0)
        return float(times.min()) / 60_000, float(times.max()) / 60_000

    @property
    def station_places(self) -> Array:
        return self._stations.places[:: 1 + len(self._stations.places) // 256]

    @property
    def day_offset(self) -> float:
        """The minute of the UTC day at which the shift starts."""
        return self.scenario.epoch_ms(0) / 60_000 % 1440

    def priority(self, ship: str) -> Priority | None:
        """A ship's weight and standing, or None if it does not count."""
        if ship not in self._known_priorities:
            counts = ship not in self._stations.followed
            self._known_priorities[ship] = self._priorities.of(ship, self.ships[ship]) if counts else None
        return self._known_priorities[ship]

    def port_of(self, ship: str) -> Array | None:
        return self.ports.get(simplify(self.ships[ship]["destination"] or ""))

    def inspection_minutes(self, ship: str) -> float | None:
        return self.scenario.inspection.minutes(self.ships[ship]["type"], self.ships[ship]["length"])

    def instance(
        self, known_at: float | None = None, options: ForecastSection | None = None,
        ships: Collection[str] | None = None,
    ) -> Instance:  # fmt: skip
        """The instance with hindsight, or as it was known at a minute.

        `options` replace the scenario's forecast. With `ships`, all others are left out.
        """
        scenario = self.scenario
        since = self._since if known_at is None else min(self._since, known_at - HISTORY_MIN)
        heard = self.heard(since, known_at, ships)
        maker = VesselMaker(scenario, heard, self.area, self._since)
        if known_at is not None:
            maker.forecast_from(known_at, options or self.forecast, self.projection, self.ports)
        vessels, boats = list[dict[str, Any]](), {}
        for ship, name in enumerate(heard.ids):
            details = self._reports.ships[name]
            if not maker.matters(ship):
                continue
            if name in self._stations.followed:
                boats[name] = maker.boat_track(ship)
            elif priority := self.priority(name):
                vessels += maker.vessels(ship, priority, details)
        self.dropped, self._unknown_motion = heard.dropped, maker.unknown_motion
        data = {
            "format": "gpudsp-instance",
            "version": 1,
            "name": scenario.name or self.path.stem,
            "horizon_min": scenario.horizon_min,
            "step_min": scenario.step_min,
            "origin": {
                "lat": self._centre[0],
                "lon": self._centre[1],
                "start": scenario.start.astimezone(UTC),
                "time_zone": scenario.local_zone,
            },
            "area": self.area and self.area.rings(),
            **self.conditions.keys,
            "stations": self._stations.records(boats),
            "vessels": sorted(vessels, key=lambda vessel: vessel["id"]),
        }
        return Instance.from_dict(data, str(self.path))

    def explain(self, instance: Instance) -> None:
        """Log what was guessed, dropped and not matched, and why an instance has nothing to inspect."""
        reports = self._reports
        for account in reports.accounts[:5]:
            for note in account.notes:
                log.info("%s: %s.", account.name, note)
        dropped = sum((account.dropped for account in reports.accounts), self.dropped)
        counts = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.most_common())
        log.info("%d ships in the shift. Rows left out: %s.", len(instance.vessels), counts or "none")
        if self._unknown_motion:
            log.warning(
                "%d ships have no speed and course, and no earlier fix to tell them from, so they are forecast at "
                "rest; `gpudsp inspect` shows which columns were read.",
                self._unknown_motion,
            )
        present = {vessel.id: reports.ships[vessel.id] for vessel in instance.vessels if vessel.id in reports.ships}
        for entry in (entry for entry in self._priorities.unmatched(present) if entry.required):
            log.warning("The required ship with %s is missed: the traffic has no time at which it counts.", entry)
        if unmatched := [entry for entry in self._priorities.unmatched(reports.ships) if not entry.required]:
            shown = ", ".join(map(str, unmatched[:30])) + (", ..." if len(unmatched) > 30 else "")
            log.warning("%d entries of the watch list match no ship in the traffic: %s.", len(unmatched), shown)
        points = np.array([fix[1:] for vessel in instance.vessels for fix in vessel.track]).reshape(-1, 2)
        if not any(
            (np.hypot(*(points - station).T) <= self.conditions.range_nm).any() for station in self._stations.places
        ):
            where = whereabouts(self.scenario, reports.sample, self._near, bool(instance.vessels))
            ahead = " For a shift that lies ahead, `gpudsp outlook` says what to expect." * (self.heard_between[1] < 0)
            log.warning("%s: %s%s", self.path, where, ahead)
