"""From a scenario and its traffic to an instance."""

import itertools
import logging
import math
from collections import Counter
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudsp._arrays import Array
from gpudsp._errors import InputError
from gpudsp._files import PathLike
from gpudsp._model.instance import EXPECTED, Instance
from gpudsp._scenario.conditions import Conditions
from gpudsp._scenario.forecast import APPROACH_KN, HISTORY_MIN, NOTICE_MIN, Forecaster
from gpudsp._scenario.intervals import overlap
from gpudsp._scenario.priorities import Priorities, read_watch_list
from gpudsp._scenario.scenario import ForecastSection, Scenario
from gpudsp._scenario.stations import Stations
from gpudsp._traffic.columns import simplify
from gpudsp._traffic.reader import Reporter, RowFilter, read_reports
from gpudsp._traffic.streams import find_files
from gpudsp._traffic.tracks import JITTER_NM, TOP_SPEED_KN, thin
from gpudsp._traffic.traffic import as_sources, bounding_box, clean, iso, ship_starts, utc

log = logging.getLogger("gpudsp")


def build(scenario: PathLike, *, traffic: Any = None, progress: Reporter | None = None) -> Instance:
    """Build a scenario's instance.

    Args:
        scenario: The path of a scenario.
        traffic: Replaces the scenario's files: a path, a pandas or Polars frame, or a list of those.
        progress: Called with the bytes read and the bytes in all.
    """
    return build_at(scenario, None, traffic, progress)


def build_at(scenario: PathLike, minute: float | None, traffic: Any, progress: Reporter | None) -> Instance:
    """The same, with the scenario's forecast, if it has one, made at a minute of the shift."""
    read = Scenario.load(scenario)
    if minute is not None and minute > read.horizon_min - read.step_min:  # the shift is over, so all of it is known
        read = read.model_copy(update={"forecast": None})
    elif read.forecast and minute is not None and minute >= -HISTORY_MIN:
        forecast = read.forecast.model_copy(update={"at": read.start + timedelta(minutes=minute)})
        read = read.model_copy(update={"forecast": forecast})
    shift = Shift(Path(scenario), read, traffic, progress, wind_since=minute or 0)
    instance = shift.instance(shift.known_at)
    shift.explain(instance)
    return instance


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
        self.dropped: Counter[str] = Counter()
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
            from gpudsp._scenario.area import Area

            self._area = Area(find_files(scenario.area, path.parent)[0], self.projection)
        listed = scenario.weights.watch_list
        watch_list = (
            [e for file in find_files(listed, path.parent) for e in read_watch_list(file, scenario.weights)]
            if listed
            else []
        )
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

    def instance(self, known_at: float | None = None, options: ForecastSection | None = None) -> Instance:
        """`options` replace the scenario's own for this forecast."""
        scenario, fixes, options = self.scenario, self._reports.fixes, options or self.forecast
        since = self._since if known_at is None else min(self._since, known_at - HISTORY_MIN)
        fixes = fixes.filter(pl.col("time") >= scenario.epoch_ms(since))
        if known_at is not None:  # before cleaning, which would otherwise judge a fix by later ones
            fixes = fixes.filter(pl.col("time") <= scenario.epoch_ms(known_at))
        fixes, self.dropped = clean(fixes)
        lat, lon = fixes["lat"].to_numpy(), fixes["lon"].to_numpy()
        minutes = (fixes["time"].to_numpy() - scenario.epoch_ms(0)) / 60_000
        tracks = np.round(np.column_stack([minutes, *self.projection.to_plane(lat, lon)]), 5)
        starts, gaps = ship_starts(fixes), _silences(tracks, scenario.traffic.max_silence_min)
        forecaster, until, lag = None, scenario.horizon_min, min(options.ahead_min or math.inf, scenario.horizon_min)
        since = self._since
        if known_at is not None:
            until = min(until, known_at + (options.ahead_min or math.inf))
            forecaster = Forecaster(options, self.projection, tracks, starts, gaps, known_at, until)
            since = min(since, known_at - lag) if options.arrivals else since
        vessels, boats = [], {}
        for ship, (begin, end) in enumerate(itertools.pairwise(starts.tolist())):
            if minutes[end - 1] < since:
                continue
            last = fixes.row(end - 1, named=True)
            details = self._reports.ships[last["id"]]
            track, silent = tracks[begin:end], gaps[begin : end - 1]
            if last["id"] in self._stations.followed:
                if forecaster and not forecaster.stale(track):
                    track = np.vstack([track, forecaster.ahead(ship, track, last, None)])
                boats[last["id"]] = self._in_shift(track)
                continue
            if (weight := self._priorities.weight(last["id"], details)) is None:
                continue
            own_time = {"inspect_min": scenario.inspection.minutes(details["type"], details["length"])}
            if known_at is not None and options.arrivals:
                # A ship that was there when the traffic begins did not arrive.
                after = max(known_at, minutes.min() + options.stale_min + lag)
                if echo := self._expected_arrival(track + np.array([lag, 0, 0]), silent, after, known_at + NOTICE_MIN):
                    vessels.append(
                        {"id": EXPECTED + last["id"], "weight": weight * options.arrivals, **echo, **own_time}
                    )
            if minutes[end - 1] < self._since:
                continue
            if forecaster and forecaster.stale(track):
                self.dropped["ship with a stale last fix"] += 1
            elif forecaster:
                ahead = forecaster.ahead(ship, track, last, self._ports.get(simplify(details["destination"] or "")))
                if until < scenario.horizon_min and len(ahead) and (ahead[:, 1:] == track[-1, 1:]).all():
                    weight *= options.at_rest
                track, silent = np.vstack([track, ahead]), np.append(silent, np.zeros(len(ahead), bool))
            if shaped := self._shape(track, silent):
                known = {"name": details["name"], "type": details["type"], "length_m": details["length"]}
                vessels.append(
                    {"id": last["id"], "weight": weight, **shaped, **own_time} | {k: v for k, v in known.items() if v}
                )
        data = {
            "format": "gpudsp-instance",
            "version": 1,
            "name": scenario.name or self.path.stem,
            "horizon_min": scenario.horizon_min,
            "step_min": scenario.step_min,
            "origin": {"lat": self._centre[0], "lon": self._centre[1], "start": scenario.start.astimezone(UTC)},
            "area": self._area and self._area.rings(),
            **self.conditions.keys,
            "stations": self._stations.records(boats),
            "vessels": sorted(vessels, key=lambda vessel: vessel["id"]),
        }
        return Instance.from_dict(data, str(self.path))

    def _in_shift(self, track: Array) -> Array:
        """A boat's track, cut and thinned."""
        track = track[_shift_slice(track, self.scenario.horizon_min)]
        return thin(track, np.isin(np.arange(len(track)), (0, len(track) - 1)), self.scenario.traffic.tolerance_nm)

    def _expected_arrival(self, track: Array, silent: Array, after: float, soonest: float) -> dict[str, Any] | None:
        """A track that was moved into the future, with those of its windows that open after a minute."""
        shaped = self._shape(track, silent) if track[-1, 0] >= soonest else None
        windows = [
            (max(a, soonest), b) for a, b in (shaped["windows_min"] if shaped else ()) if a > after and b >= soonest
        ]
        return shaped | {"windows_min": windows} if shaped and windows else None

    def _shape(self, track: Array, silent: Array) -> dict[str, Any] | None:
        """A track cut to the shift and thinned, with its windows; None if it has none."""
        scenario, kept = self.scenario, _shift_slice(track, self.scenario.horizon_min)
        track, silent = track[kept], silent[kept.start : kept.stop - 1]
        opens, closes = np.append(True, silent), np.append(silent, True)
        heard = zip(track[opens, 0].tolist(), track[closes, 0].tolist(), strict=True)
        windows = overlap(heard, [(0, scenario.horizon_min)])
        track = thin(track, opens | closes, scenario.traffic.tolerance_nm)
        if least := scenario.filter.min_speed_kn:
            steps = np.diff(track, axis=0)
            moving = np.flatnonzero(60 * np.hypot(steps[:, 1], steps[:, 2]) >= least * steps[:, 0])
            windows = overlap(windows, zip(track[moving, 0].tolist(), track[moving + 1, 0].tolist(), strict=True))
        if self._area:
            windows = overlap(windows, self._area.times_inside(track))
        return {"track": track.tolist(), "windows_min": windows} if windows else None

    def explain(self, instance: Instance) -> None:
        """Log what was guessed, dropped and not matched, and why an instance has nothing to inspect."""
        reports = self._reports
        for account in reports.accounts[:5]:
            for note in account.notes:
                log.info("%s: %s.", account.name, note)
        dropped = sum((account.dropped for account in reports.accounts), self.dropped)
        counts = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.most_common())
        log.info("%d ships in the shift. Rows left out: %s.", len(instance.vessels), counts or "none")
        if unmatched := self._priorities.unmatched(reports.ships):
            shown = ", ".join(map(str, unmatched[:30])) + (", ..." if len(unmatched) > 30 else "")
            log.warning("%d entries of the watch list match no ship in the traffic: %s.", len(unmatched), shown)
        points = np.array([fix[1:] for vessel in instance.vessels for fix in vessel.track]).reshape(-1, 2)
        if not any(
            (np.hypot(*(points - station).T) <= self.conditions.range_nm).any() for station in self._stations.places
        ):
            log.warning("%s: %s", self.path, self._whereabouts(bool(instance.vessels)))

    def _whereabouts(self, has_ships: bool) -> str:
        scenario, sample = self.scenario, self._reports.sample
        west, south, east, north = bounding_box(sample["lat"].to_numpy(), sample["lon"].to_numpy())
        first, last = utc(sample["time"].min()), utc(sample["time"].max())
        shift = f"the shift, {iso(scenario.start)} to {iso(utc(scenario.epoch_ms(scenario.horizon_min)))},"

        def near(lat: str, lon: str) -> bool:
            return not sample.filter(self._near(pl.col(lat), pl.col(lon))).is_empty()

        causes = []
        if scenario.minute(last) < 0 or scenario.minute(first) > scenario.horizon_min:
            causes.append(f"{shift} misses the traffic")
        if has_ships or not near("lat", "lon"):
            swapped = near("lon", "lat") and not near("lat", "lon")
            causes.append("the stations are far from the traffic" + "; latitude and longitude look swapped" * swapped)
        chosen = " inside the area (GeoJSON is longitude first)" * bool(self._area)
        chosen += " that passes the filters" * bool(scenario.filter.model_fields_set)
        return (
            f"{', and '.join(causes) or f'{shift} has no ship{chosen}'}. The traffic runs from {iso(first)} to "
            f"{iso(last)}, at about latitude {south:.2f} to {north:.2f} and longitude {west:.2f} to {east:.2f}."
        )


def _shift_slice(track: Array, horizon_min: float) -> slice:
    """The fixes in the shift, and one on either side."""
    first = max(0, int(np.searchsorted(track[:, 0], 0, "right")) - 1)
    return slice(first, min(len(track) - 1, int(np.searchsorted(track[:, 0], horizon_min))) + 1)


def _silences(track: Array, longest: float) -> Array:
    """For each pair of fixes, whether the ship's place between them is unknown."""
    steps = np.diff(track, axis=0)
    leap = np.hypot(steps[:, 1], steps[:, 2]) > 1.05 * (JITTER_NM + TOP_SPEED_KN * steps[:, 0] / 60)
    return np.asarray((steps[:, 0] > longest + 1e-4) | leap)
