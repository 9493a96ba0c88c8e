"""A scenario with its files read, from which instances are made."""

import logging
import math
from collections import Counter
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.conditions import Conditions
from gpudsp._inputs.scenario.forecast import APPROACH_KN, HISTORY_MIN
from gpudsp._inputs.scenario.heard import Heard
from gpudsp._inputs.scenario.priorities import Priorities, read_watch_list
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
from gpudsp._inputs.scenario.stations import Stations
from gpudsp._inputs.scenario.vessels import VesselMaker
from gpudsp._inputs.scenario.whereabouts import whereabouts
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.traffic.columns import simplify
from gpudsp._inputs.traffic.reader import Reporter, RowFilter, read_reports
from gpudsp._inputs.traffic.tracks import TOP_SPEED_KN
from gpudsp._inputs.traffic.traffic import as_sources
from gpudsp._model.instance import Instance

log = logging.getLogger("gpudsp")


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
    ) -> None:
        """A `live` shift is read whole, to be forecast at any minute. A newer wind need not cover what is past."""
        self.path, self.scenario = path, scenario
        self.forecast = scenario.forecast or ForecastSection()
        self.known_at = scenario.minute(self.forecast.at or scenario.start) if scenario.forecast else None
        self.known_at = None if live else self.known_at
        self.dropped, self._unknown_motion = Counter[str](), 0
        if traffic is None and not scenario.traffic.files:
            raise InputError(f"{path}: traffic.files is missing or empty")
        sources, folder = (scenario.traffic.files, path.parent) if traffic is None else (as_sources(traffic), Path())

        def fixes_of(ships: list[str]) -> pl.DataFrame:
            fixes = read_reports(
                sources, scenario.traffic, self._row_filter(pl.col("id").is_in(ships)), folder, progress
            ).fixes
            return fixes.filter(pl.col("time") >= scenario.epoch_ms(self._since))

        self._stations = stations = Stations(scenario, path, fixes_of)
        self._centre, self.projection = stations.centre, stations.projection
        self.conditions = Conditions(scenario, path, stations, wind_since, forecast=self.known_at is not None)
        self._ports = {simplify(p.id): np.ravel(self.projection.to_plane(p.lat, p.lon)) for p in scenario.ports}
        self._area = None
        if scenario.area:
            from gpudsp._inputs.scenario.area import Area

            self._area = Area(find_files(scenario.area, path.parent)[0], self.projection)
        lists = (file for pattern in scenario.weights.watch_list for file in find_files(pattern, path.parent))
        watch_list = [entry for file in lists for entry in read_watch_list(file, scenario.weights)]
        self._priorities = Priorities(scenario.filter, scenario.weights, watch_list)
        self._reports = read_reports(
            sources, scenario.traffic, self._row_filter(self._near(pl.col("lat"), pl.col("lon"))), folder, progress
        )
        self._require_details()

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
        since = min(self._since, (self.known_at or 0) - HISTORY_MIN) if scenario.forecast else self._since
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

    def heard(self, since: float, until: float | None = None) -> Heard:
        """The tracks between two minutes. Later fixes are cut off before cleaning, so that they decide nothing."""
        fixes = self._reports.fixes.filter(pl.col("time") >= self.scenario.epoch_ms(since))
        if until is not None:
            fixes = fixes.filter(pl.col("time") <= self.scenario.epoch_ms(until))
        return Heard(fixes, self.scenario, self.projection)

    def instance(self, known_at: float | None = None, options: ForecastSection | None = None) -> Instance:
        """The instance with hindsight, or as it was known at a minute. `options` replace the scenario's forecast."""
        scenario = self.scenario
        heard = self.heard(self._since if known_at is None else min(self._since, known_at - HISTORY_MIN), known_at)
        maker = VesselMaker(scenario, heard, self._area, self._since)
        if known_at is not None:
            maker.forecast_from(known_at, options or self.forecast, self.projection, self._ports)
        vessels, boats = list[dict[str, Any]](), {}
        for ship, name in enumerate(heard.ids):
            details = self._reports.ships[name]
            if not maker.matters(ship):
                continue
            if name in self._stations.followed:
                boats[name] = maker.boat_track(ship)
            elif priority := self._priorities.of(name, details):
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
            "area": self._area and self._area.rings(),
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
            log.warning(
                "%s: %s", self.path, whereabouts(self.scenario, reports.sample, self._near, bool(instance.vessels))
            )
