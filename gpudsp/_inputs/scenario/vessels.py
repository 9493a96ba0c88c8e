"""From heard tracks to an instance's vessels: forecast if need be, cut to the shift, thinned, and given windows."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._inputs.scenario.forecast import NOTICE_MIN, Forecaster
from gpudsp._inputs.scenario.heard import Heard
from gpudsp._inputs.scenario.intervals import overlap
from gpudsp._inputs.scenario.priorities import Priority
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
from gpudsp._inputs.traffic.columns import simplify
from gpudsp._inputs.traffic.tracks import thin
from gpudsp._model.instance import EXPECTED
from gpudsp._model.projection import Projection

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.area import Area


class VesselMaker:
    """It uses the tracks as they are until `forecast_from` is called. No fix before minute `since` shapes a track."""

    def __init__(self, scenario: Scenario, heard: Heard, area: "Area | None", since: float) -> None:
        self._scenario, self._heard, self._area = scenario, heard, area
        self._since = self._matters_since = since
        self._forecaster: Forecaster | None = None

    def forecast_from(
        self, minute: float, options: ForecastSection, projection: Projection, ports: Mapping[str, Array]
    ) -> None:
        heard, ahead, horizon = self._heard, options.ahead_min or math.inf, self._scenario.horizon_min
        self._now, self._options, self._ports = minute, options, ports
        self._until, self._lag = min(horizon, minute + ahead), min(horizon, ahead)
        self._forecaster = Forecaster(options, projection, heard.tracks, heard.starts, heard.gaps, minute, self._until)
        if options.arrivals:
            self._matters_since = min(self._since, minute - self._lag)

    @property
    def unknown_motion(self) -> int:
        return self._forecaster.unknown_motion if self._forecaster else 0

    def matters(self, ship: int) -> bool:
        return bool(self._heard.minutes[self._heard.last_row(ship)] >= self._matters_since)

    def boat_track(self, ship: int) -> Array:
        """The track of a station that follows a ship."""
        track = self._heard.track(ship)[0]
        if self._forecaster and not self._forecaster.stale(track):
            track = np.vstack([track, self._ahead(ship, None)])
        track = track[_shift_slice(track, self._scenario.horizon_min)]
        return thin(track, np.isin(np.arange(len(track)), (0, len(track) - 1)), self._scenario.traffic.tolerance_nm)

    def vessels(self, ship: int, priority: Priority, details: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """The ship itself, and the arrival that is expected because of it, as far as each has a window."""
        heard, weight, (track, silent) = self._heard, priority.weight, self._heard.track(ship)
        stay = {"inspect_min": self._scenario.inspection.minutes(details["type"], details["length"])}
        if self._forecaster and self._options.arrivals and (arrival := self._expected_arrival(track, silent)):
            yield {"id": EXPECTED + heard.ids[ship], "weight": weight * self._options.arrivals, **arrival, **stay}
        if heard.minutes[heard.last_row(ship)] < self._since:
            return
        if self._forecaster and self._forecaster.stale(track):
            heard.dropped["ship with a stale last fix"] += 1
        elif self._forecaster:
            ahead = self._ahead(ship, self._ports.get(simplify(details["destination"] or "")))
            if self._until < self._scenario.horizon_min and len(ahead) and (ahead[:, 1:] == track[-1, 1:]).all():
                weight *= self._options.at_rest
            track, silent = np.vstack([track, ahead]), np.append(silent, np.zeros(len(ahead), bool))
        if shaped := self._shape(track, silent):
            known = {"name": details["name"], "type": details["type"], "length_m": details["length"]}
            known |= {"required": priority.required, "watched": priority.watched, "why": priority.why}
            yield {"id": heard.ids[ship], "weight": weight, **shaped, **stay} | {k: v for k, v in known.items() if v}

    def _ahead(self, ship: int, port: Array | None) -> Array:
        assert self._forecaster
        report = self._heard.fixes.row(self._heard.last_row(ship), named=True)
        return self._forecaster.ahead(ship, self._heard.track(ship)[0], report, port)

    def _expected_arrival(self, track: Array, silent: Array) -> dict[str, Any] | None:
        """A track moved into the future, with those of its windows that have yet to open."""
        # A ship that was there when the traffic begins did not arrive.
        after = max(self._now, self._heard.minutes.min() + self._options.stale_min + self._lag)
        track, soonest = track + np.array([self._lag, 0, 0]), self._now + NOTICE_MIN
        if track[-1, 0] < soonest or not (shaped := self._shape(track, silent)):
            return None
        windows = [(max(a, soonest), b) for a, b in shaped["windows_min"] if a > after and b >= soonest]
        return shaped | {"windows_min": windows} if windows else None

    def _shape(self, track: Array, silent: Array) -> dict[str, Any] | None:
        """A track cut to the shift and thinned, with its windows. It is None if there is no window."""
        scenario, kept = self._scenario, _shift_slice(track, self._scenario.horizon_min)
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


def _shift_slice(track: Array, horizon_min: float) -> slice:
    """The fixes in the shift, and one on either side."""
    first = max(0, int(np.searchsorted(track[:, 0], 0, "right")) - 1)
    return slice(first, min(len(track) - 1, int(np.searchsorted(track[:, 0], horizon_min))) + 1)
