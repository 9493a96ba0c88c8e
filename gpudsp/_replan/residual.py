"""The rest of a shift as a problem for the hybrid's own kernels.

A drone in the air is a pinned ship of no weight at its place, which opens a sortie whose launch cannot move.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gpudsp._arrays import Array
from gpudsp._model.instance import Vessel
from gpudsp._model.plan import Plan, Route
from gpudsp._native.structs import records
from gpudsp._paths import Paths
from gpudsp._replan.fleet import DroneState, Meeting, Trip
from gpudsp._tables.plans import sorties_of, to_arrays
from gpudsp._tables.problem import Problem, prepare
from gpudsp._travel import Pad


class ResidualProblem:
    """Its clock starts just before the earliest launch that is still in the air."""

    def __init__(
        self,
        travel: Paths,
        now: int,
        pilots: Sequence[DroneState],
        inspected: Collection[str],
        weights: dict[str, float],
    ) -> None:
        order = {station: k for k, station in enumerate(travel.stations)}
        self._travel, self._pilots = travel, sorted(pilots, key=lambda pilot: order[pilot.pad.station])
        aloft = [pilot for pilot in self._pilots if pilot.place is not None]
        self._zero = min([now, *(pilot.pad.step for pilot in aloft)]) - travel.stay - 1
        zero, opens = self._zero * travel.step, (now + 1) * travel.step
        prefix = "@" * (1 + max((len(ship) - len(ship.lstrip("@")) for ship in travel.vessels), default=0))
        self._pins = {prefix + pilot.id: pilot for pilot in aloft}
        vessels = []
        for vessel in travel.instance.vessels:
            windows = tuple((max(a, opens) - zero, b - zero) for a, b in vessel.windows() if b >= opens - 1e-6)
            if windows and vessel.id not in inspected:
                track = tuple((minute - zero, x, y) for minute, x, y in vessel.track)
                update = {"track": track, "windows_min": windows, "weight": weights[vessel.id]}
                vessels.append(vessel.model_copy(update=update))
        vessels += [Vessel(id=pin, weight=0, track=((0, 0, 0),), windows_min=()) for pin in self._pins]
        stations = tuple(
            station.model_copy(update={"drones": sum(pilot.pad.station == station.id for pilot in pilots)})
            for station in travel.instance.stations
        )
        rest = {"vessels": tuple(vessels), "stations": stations, "horizon_min": travel.instance.horizon_min - zero}
        self.problem = self._with_pins(prepare(travel.instance.model_copy(update=rest)))

    def _launch(self, pilot: DroneState) -> int:
        """One that is already into its reserve counts as launched later, so that its way home fits."""
        late = pilot.trips[0].landing.step - self._travel.endurance if pilot.place is not None else pilot.pad.step
        return max(pilot.pad.step, late) - self._zero

    def _with_pins(self, problem: Problem) -> Problem:
        t, count = problem.tables, len(self._pins)
        rows, places, nearest = records("Span", count), [], []
        for k, pilot in enumerate(self._pins.values()):
            assert pilot.place
            start = pilot.free - t.inspect - self._zero
            rows[k] = start, start, len(t.xy) + k, 0, -1, t.reach + 1, start, self._launch(pilot), 0
            places.append(np.floor(np.array(pilot.place) / problem.grid_nm + 0.5))
            nearest.append(np.argmin([math.dist(pilot.place, station) for station in self._travel.stations.values()]))
        span = np.insert(t.span, [t.ships] * count, rows)
        span["next"][span["next"] >= 0] += count

        def extended(table: Array, more: ArrayLike) -> Array:
            return np.concatenate([table, np.array(more, table.dtype).reshape(-1, *table.shape[1:])])

        tables = t.replace(
            ships=t.ships + count, span=span, xy=extended(t.xy, places), nearest=extended(t.nearest, nearest),
            weight=extended(t.weight, [0] * count), relative_weight=extended(t.relative_weight, [0] * count),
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
                launch, pin = self._launch(pilot) + self._zero, Meeting(pins[pilot.id], pilot.free - self._travel.stay)
                trips[0] = Trip(Pad(pilot.pad.station, launch), (pin, *trips[0].meetings), trips[0].landing)
            sorties = tuple(trip.sortie(instance, -self._zero) for trip in trips)
            routes.append(Route(id=pilot.id, station=pilot.pad.station, sorties=sorties))
        arrays, t = to_arrays(self.problem, Plan(score=0, drones=tuple(routes))), self.problem.tables
        return arrays if (arrays["drone"][t.ships - len(pins) :] >= 0).all() else None

    def pilots(self, arrays: Array) -> list[DroneState]:
        found = []
        for pilot, sorties in zip(self._pilots, sorties_of(self.problem, arrays), strict=True):
            trips = [Trip.of(self.problem.instance, sortie, self._zero) for sortie in sorties]
            if pilot.place is not None:
                pilot = self._pins[trips[0].meetings[0].ship]  # two that left one station may have changed places
                trips[0] = Trip(pilot.pad, trips[0].meetings[1:], trips[0].landing)
            found.append(replace(pilot, trips=tuple(trips)))
        return found
