"""Setting a plan beside the flight logs and the recorded AIS, to tell which inspections were really made."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.flight_logs import read_flight_log, read_readings
from gpudsp._inputs.scenario.heard import Heard
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.traffic.reader import RowFilter, read_reports
from gpudsp._model.instance import EXPECTED, drone_types, time_zone_named
from gpudsp._model.plan import Plan, Visit
from gpudsp._model.projection import Projection
from gpudsp._report.record import Finding, judged
from gpudsp._rules.paths import attempts
from gpudsp._shift.flown import require_among

WITHIN_NM = 0.3
_LEAST_SHARE = 0.5  # A drone must stay for this share of an inspection's time, so that flying past is not enough.
_LONGEST_GAP_MIN = 1.5  # A longer gap in a log, or a longer time away from the ship, ends a stay.
_LATEST_MIN = 60  # A stay counts only within this long of its planned time.


class Evidence(NamedTuple):
    """Each log and each file of readings comes with its drone, or with None if the file names none or several."""

    logs: Sequence[tuple[str | None, Path]]
    readings: Sequence[tuple[str | None, Path]] = ()
    traffic: Sequence[Path] = ()  # These replace the scenario's files.
    reported: Mapping[str, float] | None = None  # The readings that pilots gave, by ship.
    telemetry: pl.DataFrame | None = None  # It stands in where no log is given.


class Debrief:
    def __init__(self, path: Path, scenario: Scenario, plan: Plan, evidence: Evidence, within_nm: float) -> None:
        self._scenario, self._plan, self._within, self._reported = scenario, plan, within_nm, evidence.reported or {}
        options, routes = scenario.traffic, [route.id for route in plan.drones]
        require_among([d for d, _ in (*evidence.logs, *evidence.readings) if d], routes, "a drone of the plan")
        self._logs = [self._of(drone, read_flight_log(file, options)) for drone, file in evidence.logs]
        if not self._logs and evidence.telemetry is None:
            raise InputError("an inspection is confirmed from where the drone was, so give its flight log with --log")
        if not self._logs and evidence.telemetry is not None:
            self._logs = [self._of(None, evidence.telemetry)]
        self._readings = [self._of(drone, read_readings(file, options)) for drone, file in evidence.readings]
        ships = [v.vessel for route in plan.drones for sortie in route.flights() for v in attempts(sortie)]
        span = scenario.epoch_ms(-2 * _LATEST_MIN), scenario.epoch_ms(scenario.horizon_min + 2 * _LATEST_MIN)
        if not any(log["time"].is_between(*span).any() for log in self._logs):
            raise InputError(f"no flight log has a position during the shift from {scenario.start}; check its times")
        sources, folder = (evidence.traffic, Path()) if evidence.traffic else (options.files, path.parent)
        self._reports = read_reports(sources, options, RowFilter(pl.col("id").is_in(ships), *span), folder)
        self._projection = Projection(self._logs[0]["lat"][0], self._logs[0]["lon"][0])
        self._heard = Heard(self._reports.fixes, scenario, self._projection)

    def _of(self, drone: str | None, frame: pl.DataFrame) -> pl.DataFrame:
        minute = (pl.col("time") - self._scenario.epoch_ms(0)) / 60_000
        return frame.with_columns(minute=minute, drone=pl.lit(drone) if drone else "drone")

    def findings(self, limit: float) -> list[Finding]:
        found: dict[str, Finding] = {}
        for route in self._plan.drones:
            for visit in (v for sortie in route.flights() for v in attempts(sortie)):
                finding = self._finding(route.id, route.type, visit, limit)
                if not visit.vessel.startswith(EXPECTED) and (
                    visit.vessel not in found or finding.place[0] is not None
                ):
                    found[visit.vessel] = finding
        return sorted(found.values(), key=lambda finding: finding.time)

    def _distances(self, log: pl.DataFrame, ship: str) -> Array:
        """From each fix of a log to the ship. It is infinite where the ship's place is unknown."""
        track, silent = self._heard.track(self._heard.ids.index(ship))
        minutes, (x, y) = log["minute"].to_numpy(), self._projection.to_plane(log["lat"], log["lon"])
        ship_x, ship_y = (np.interp(minutes, track[:, 0], axis) for axis in track[:, 1:].T)
        unknown = np.r_[True, silent, True][np.searchsorted(track[:, 0], minutes)] & ~np.isin(minutes, track[:, 0])
        return np.where(unknown, np.inf, np.hypot(x - ship_x, y - ship_y))

    def _finding(self, drone: str, kind: str | None, visit: Visit, limit: float) -> Finding:
        scenario, ship, own = self._scenario, visit.vessel, pl.col("drone").is_null() | (pl.col("drone") == drone)
        details = self._reports.ships.get(ship, {})

        def finding(
            minute: float, place: tuple[float | None, ...], result: str, reading: float | None, why: str
        ) -> Finding:
            time = (scenario.start + timedelta(minutes=minute)).astimezone(
                time_zone_named(scenario.local_zone or "+00:00")
            )
            return Finding(ship, details, drone, time, place, result, reading, why)

        logs = [log.filter(own, (pl.col("minute") - visit.start_min).abs() <= _LATEST_MIN) for log in self._logs]
        if not (logs := [log for log in logs if log.height]) or ship not in self._heard.ids:
            why = "the recorded AIS does not have the ship" if logs else "no flight log covers it"
            return finding(visit.start_min, (None, None), "unconfirmed", None, why)
        logs = [log.with_columns(miles=self._distances(log, ship)) for log in logs]
        number = (pl.col("minute").diff().fill_null(0) > _LONGEST_GAP_MIN).cum_sum()
        close = (log.filter(pl.col("miles") <= self._within).with_columns(stay=number) for log in logs)
        stays = [stay for log in close if log.height for stay in log.partition_by("stay")]
        if not stays:
            nearest = min(float(log["miles"].to_numpy().min()) for log in logs)
            why = f"the drone came no closer than {nearest:.2f} nm" if nearest < np.inf else "the ship was silent"
            return finding(visit.start_min, (None, None), "unconfirmed", None, why)
        stay = max(stays, key=lambda stay: stay["minute"][-1] - stay["minute"][0])
        since, until = stay["minute"][0], stay["minute"][-1]
        why = f"within {self._within:g} nm for {until - since:.1f} min"
        needed = scenario.inspection.minutes(details.get("type"), details.get("length"))
        if until - since < _LEAST_SHARE * (drone_types(scenario)[kind].inspect_min if needed is None else needed):
            return finding(visit.start_min, (None, None), "unconfirmed", None, f"only {why}")
        during = (frame.filter(own, pl.col("minute").is_between(since, until)) for frame in self._readings)
        values = [value for frame in during for value in frame["sulphur"]]
        reading = round(float(np.median(values)), 4) if values else self._reported.get(ship)
        why += f"; the median of {len(values)} readings" if values else "; the pilot's reading" * (reading is not None)
        middle = stay.row(stay.height // 2, named=True)
        return finding(middle["minute"], (middle["lat"], middle["lon"]), judged(reading, limit), reading, why)
