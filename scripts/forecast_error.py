"""The forecast's error for ships under way, beside a forecast that follows the lanes of earlier ships."""

import math
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import click
import numpy as np
from measure import print_row
from scipy.spatial import KDTree

from gpudsp import Instance, Vessel
from gpudsp._replan.replay import UNDER_WAY_KN
from gpudsp._search.layout import Array
from gpudsp._traffic.build import Shift
from gpudsp._traffic.scenario import ForecastSection, Scenario

AHEAD = (10, 30, 60)
HISTORY_MIN, EVERY_MIN = 720, 15
LANE_NM, LANE_DEGREES, LANE_SHIPS = 0.5, 15, 5


def heard(vessel: Vessel, first: float, last: float) -> bool:
    return any(opens <= first and last <= closes for opens, closes in vessel.windows())


class Lanes:
    """A ship follows the median path of the earlier ships that passed its place on its course."""

    def __init__(self, recorded: Instance) -> None:
        self._paths, keys, self._owners = [], [], []
        for vessel in recorded.vessels:
            for opens, closes in vessel.windows():
                minutes = np.arange(math.ceil(opens), closes)
                points = np.reshape([vessel.position(minute) for minute in minutes], (-1, 2))
                steps = np.diff(points, axis=0)
                miles = np.hypot(*steps.T)
                for k in np.flatnonzero(miles >= UNDER_WAY_KN / 60):
                    keys.append(self._key(points[k], steps[k]))
                    self._owners.append((vessel.id, len(self._paths), k))
                self._paths.append((minutes, np.append(0, np.cumsum(miles)), points))
        self._tree = KDTree(keys)

    @staticmethod
    def _key(place: Array, pace: Array) -> Array:
        return np.append(place / LANE_NM, pace / np.hypot(*pace) / math.radians(LANE_DEGREES))

    def follow(self, ship: str, place: Array, pace: Array, now: float, minutes: float) -> Array | None:
        moves: dict[str, Array] = {}
        _, nearest = self._tree.query(self._key(place, pace), 60, distance_upper_bound=1)
        for other, path, k in (self._owners[index] for index in nearest if index < len(self._owners)):
            times, sailed, points = self._paths[path]
            goal = sailed[k] + np.hypot(*pace) * minutes
            if other != ship and goal <= sailed[-1] and np.interp(goal, sailed, times) <= now:
                moves.setdefault(other, np.array([np.interp(goal, sailed, axis) for axis in points.T]) - points[k])
        return place + np.median(list(moves.values())[:LANE_SHIPS], axis=0) if moves else None


@click.command(help=__doc__)
@click.argument("scenarios", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(scenarios: tuple[Path, ...]) -> None:
    kinds = ("Dead reckoning: median, mean, 90%", "Lanes: median, mean, 90%", "With a lane, %")
    print_row("Traffic", "Minutes ahead", "Forecasts", *kinds, header=True)
    for path in scenarios:
        scenario = Scenario.load(path)
        longer = {"start": scenario.start - timedelta(minutes=HISTORY_MIN), "forecast": ForecastSection()}
        longer["horizon_min"] = HISTORY_MIN + scenario.horizon_min + max(AHEAD)
        shift = Shift(path, scenario.model_copy(update=longer), live=True)
        recorded = shift.instance()
        truth, lanes, errors = {vessel.id: vessel for vessel in recorded.vessels}, Lanes(recorded), defaultdict(list)
        for now in range(HISTORY_MIN, HISTORY_MIN + int(scenario.horizon_min), EVERY_MIN):
            for vessel in shift.instance(now).vessels:
                place = np.array(vessel.position(now))
                pace = np.array(vessel.position(now + 1)) - place
                for minutes in AHEAD if np.hypot(*pace) >= UNDER_WAY_KN / 60 else ():
                    if vessel.id in truth and heard(truth[vessel.id], now, now + minutes):
                        real, reckoned = truth[vessel.id].position(now + minutes), vessel.position(now + minutes)
                        lane = lanes.follow(vessel.id, place, pace, now, minutes)
                        both = math.dist(real, reckoned), math.dist(real, reckoned if lane is None else lane)
                        errors[minutes].append((*both, lane is not None))
        for minutes in AHEAD:
            *methods, laned = np.transpose(errors[minutes])
            cells = (f"{np.median(e):.2f}, {e.mean():.2f}, {np.quantile(e, 0.9):.2f}" for e in methods)
            print_row(path.stem, minutes, len(laned), *cells, f"{100 * laned.mean():.0f}")


if __name__ == "__main__":
    main()
