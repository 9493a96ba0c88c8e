"""The rest of a shift as a problem for the hybrid's own kernels.

A drone in the air is a pinned ship of no weight at its place, which opens a sortie whose launch cannot move.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gpudsp._model.instance import Vessel
from gpudsp._model.plan import Plan, Route
from gpudsp._replan.fleet import Meeting, Pad, Pilot, Trip
from gpudsp._replan.sky import Sky
from gpudsp._search.layout import CLOSING, DRONE, FINAL, FIRST, LAST, NEXT_SPAN, OFFSET, PIN, SPAN_FIELDS, Array
from gpudsp._search.plans import sorties_of, to_arrays
from gpudsp._search.problem import Problem, prepare


class Outset:
    """Its clock starts just before the earliest launch that is still in the air."""

    def __init__(
        self, sky: Sky, now: int, pilots: Sequence[Pilot], inspected: Collection[str], weights: dict[str, float]
    ) -> None:
        order = {station: k for k, station in enumerate(sky.stations)}
        self._sky, self._pilots = sky, sorted(pilots, key=lambda pilot: order[pilot.pad.station])
        aloft = [pilot for pilot in self._pilots if pilot.place is not None]
        self._zero = min([now, *(pilot.pad.step for pilot in aloft)]) - sky.stay - 1
        zero, opens = self._zero * sky.step, (now + 1) * sky.step
        prefix = "@" * (1 + max((len(ship) - len(ship.lstrip("@")) for ship in sky.vessels), default=0))
        self._pins = {prefix + pilot.id: pilot for pilot in aloft}
        vessels = []
        for vessel in sky.instance.vessels:
            windows = tuple((max(a, opens) - zero, b - zero) for a, b in vessel.windows() if b >= opens - 1e-6)
            if windows and vessel.id not in inspected:
                track = tuple((minute - zero, x, y) for minute, x, y in vessel.track)
                update = {"track": track, "windows_min": windows, "weight": weights[vessel.id]}
                vessels.append(vessel.model_copy(update=update))
        vessels += [Vessel(id=pin, weight=0, track=((0, 0, 0),), windows_min=()) for pin in self._pins]
        stations = tuple(
            station.model_copy(update={"drones": sum(pilot.pad.station == station.id for pilot in pilots)})
            for station in sky.instance.stations
        )
        rest = {"vessels": tuple(vessels), "stations": stations, "horizon_min": sky.instance.horizon_min - zero}
        self.problem = self._with_pins(prepare(sky.instance.model_copy(update=rest)))

    def _launch(self, pilot: Pilot) -> int:
        """One that is already into its reserve counts as launched later, so that its way home fits."""
        late = pilot.trips[0].landing.step - self._sky.endurance if pilot.place is not None else pilot.pad.step
        return max(pilot.pad.step, late) - self._zero

    def _with_pins(self, problem: Problem) -> Problem:
        t, sky, count = problem.tables, self._sky, len(self._pins)
        rows, places, homes, nearest = np.full((count, SPAN_FIELDS), -1, np.int32), [], [], []
        for k, pilot in enumerate(self._pins.values()):
            assert pilot.place
            start = pilot.free - t.inspect - self._zero
            rows[k, [FIRST, LAST, FINAL, CLOSING, PIN]] = start, start, start, t.reach + 1, self._launch(pilot)
            rows[k, OFFSET] = len(t.home) + k * (t.inspect + 1) - start
            distances = [math.dist(pilot.place, station) for station in sky.stations.values()]
            places.append(np.floor(np.array(pilot.place) / problem.grid_nm + 0.5))
            homes.append(max(1, math.ceil(min(distances) / sky.reach)))
            nearest.append(np.argmin(distances))
        span = np.insert(t.span, [t.ships] * count, rows, axis=0)
        span[span[:, NEXT_SPAN] >= 0, NEXT_SPAN] += count

        def extended(table: Array, more: Array, repeats: int = t.inspect + 1) -> Array:
            added = np.array(more, table.dtype).reshape(-1, *table.shape[1:])
            return np.concatenate([table, np.repeat(added, repeats, axis=0)])

        tables = t._replace(
            ships=t.ships + count, span=span, xy=extended(t.xy, np.array(places)),
            home=extended(t.home, np.array(homes)),
            nearest=extended(t.nearest, np.array(nearest)), weight=extended(t.weight, np.zeros(count), 1),
            appeal=extended(t.appeal, np.zeros(count), 1),
            ready=np.array([min(self._launch(pilot), t.horizon) for pilot in self._pilots], np.int32),
        )  # fmt: skip
        pinned = np.arange(len(problem.instance.vessels) - count, len(problem.instance.vessels))
        return replace(problem, tables=tables, vessels=np.append(problem.vessels, pinned))

    def arrays(self) -> Array | None:
        """The pilots' trips, or None if a drone in the air has one that the tables cannot hold."""
        instance, routes = self.problem.instance, []
        pins = {pilot.id: pin for pin, pilot in self._pins.items()}
        for pilot in self._pilots:
            trips = list(pilot.trips)
            if pilot.id in pins:
                launch, pin = self._launch(pilot) + self._zero, Meeting(pins[pilot.id], pilot.free - self._sky.stay)
                trips[0] = Trip(Pad(pilot.pad.station, launch), (pin, *trips[0].meetings), trips[0].landing)
            sorties = tuple(trip.sortie(instance, -self._zero) for trip in trips)
            routes.append(Route(id=pilot.id, station=pilot.pad.station, sorties=sorties))
        arrays, t = to_arrays(self.problem, Plan(score=0, drones=tuple(routes))), self.problem.tables
        return arrays if (arrays[DRONE, t.ships - len(pins) : t.ships] >= 0).all() else None

    def pilots(self, arrays: Array) -> list[Pilot]:
        found = []
        for pilot, sorties in zip(self._pilots, sorties_of(self.problem, arrays), strict=True):
            trips = [Trip.of(self.problem.instance, sortie, self._zero) for sortie in sorties]
            if pilot.place is not None:
                pilot = self._pins[trips[0].meetings[0].ship]  # two that left one station may have changed places
                trips[0] = Trip(pilot.pad, trips[0].meetings[1:], trips[0].landing)
            found.append(replace(pilot, trips=tuple(trips)))
        return found
