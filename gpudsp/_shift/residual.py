"""The rest of a shift as a problem for the hybrid's own kernels.

A drone in the air is a pinned ship of no weight at its place, which opens a sortie whose launch cannot move.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpudsp._base.arrays import Array
from gpudsp._model.instance import Drone, Fix, Instance, Station, Vessel, Zone, closures
from gpudsp._model.plan import Plan, Route
from gpudsp._native.structs import FAR, records
from gpudsp._rules.calendar import Stock
from gpudsp._rules.grid import WINDOW_MIN, Pad
from gpudsp._rules.paths import Paths
from gpudsp._rules.wind import in_moving_air
from gpudsp._shift.fleet import DroneState, Meeting, Trip
from gpudsp._solver.tables.plans import sorties_of, to_arrays
from gpudsp._solver.tables.problem import Problem, outer_tables, prepare


def _shifted(fixes: Sequence[Fix] | None, zero: float) -> tuple[Fix, ...] | None:
    return None if fixes is None else tuple((minute - zero, x, y) for minute, x, y in fixes)


def _shifted_zones(instance: Instance, now: float, zero: float) -> Iterator[Zone]:
    """The zones on a clock that starts at minute `zero`, without those that will not close again."""
    for zone in instance.no_fly or ():
        if (spans := closures(instance, zone)) is None:
            yield zone.model_copy(update={"active_min": None})
        elif ahead := tuple((opens - zero, closes - zero) for opens, closes in spans if closes > now):
            yield zone.model_copy(update={"active_min": ahead})


class ResidualProblem:
    """Its clock starts just before the earliest launch that is still in the air."""

    def __init__(
        self,
        travel: Paths,
        now: int,
        drones: Sequence[DroneState],
        inspected: Collection[str],
        required: Collection[str],
        stock: Stock,
    ) -> None:
        stations = {station: k for k, station in enumerate(travel.stations)}
        types = {kind.type: k for k, kind in enumerate(travel.types())}
        self._travel, self._drones = travel, sorted(drones, key=lambda p: (stations[p.pad.station], types[p.type]))
        aloft = [drone for drone in self._drones if drone.place is not None]
        self._zero = min([now, *(drone.pad.step for drone in aloft)]) - max(kind.stay() for kind in travel.types()) - 1
        zero, opens = self._zero * travel.step, (now + 1) * travel.step
        prefix = "@" * (1 + max((len(ship) - len(ship.lstrip("@")) for ship in travel.vessels), default=0))
        self._pins = {prefix + drone.id: drone for drone in aloft}
        vessels = []
        for vessel in travel.instance.vessels:
            windows = tuple((max(a, opens) - zero, b - zero) for a, b in vessel.windows() if b >= opens - 1e-6)
            if windows and vessel.id not in inspected:
                update = {
                    "track": _shifted(vessel.track, zero),
                    "windows_min": windows,
                    "required": vessel.id in required,
                }
                vessels.append(vessel.model_copy(update=update))
        vessels += [Vessel(id=pin, weight=0, track=((0, 0, 0),), windows_min=()) for pin in self._pins]
        rest = {"vessels": tuple(vessels), "horizon_min": travel.instance.horizon_min - zero}
        rest |= {"wind_kn": _shifted(travel.instance.wind_kn, zero), **self._fleet(now * travel.step, zero)}
        rest["no_fly"] = tuple(_shifted_zones(travel.instance, now * travel.step, zero)) or None
        self.problem = self._with_pins(prepare(travel.instance.model_copy(update=rest)), stock)

    def _fleet(self, now: float, zero: float) -> dict[str, Any]:
        """The stations with the drones that are at them, and the types with their hours from now on."""
        instance, counts = self._travel.instance, Counter((drone.pad.station, drone.type) for drone in self._drones)

        def station(old: Station) -> Station:
            fleet = {name: counts[old.id, name] for name in instance.drone_types or ()}
            return old.model_copy(
                update={"drones": counts[old.id, None], "fleet": fleet, "track": _shifted(old.track, zero)}
            )

        def with_hours(old: Drone) -> Drone:
            if old.hours_min is None:
                return old
            # The hours that are running reach back to the launches of the drones in the air.
            hours = (
                (0 if a <= now + WINDOW_MIN else a - zero, b - zero) for a, b in old.hours_min if b >= now - WINDOW_MIN
            )
            return old.model_copy(update={"hours_min": tuple(hours)})

        named = {name: with_hours(old) for name, old in (instance.drone_types or {}).items()}
        return {
            "stations": tuple(map(station, instance.stations)),
            "drone": with_hours(instance.drone),
            "drone_types": named,
        }

    def _launch(self, drone: DroneState) -> int:
        """One that is already into its reserve counts as launched later, so that its way home fits."""
        endurance = self._travel.of(drone.type).endurance
        late = drone.trips[0].landing.step - endurance if drone.place is not None else drone.pad.step
        return max(drone.pad.step, late) - self._zero

    def _with_pins(self, problem: Problem, stock: Stock) -> Problem:
        t, count, travel = problem.tables, len(self._pins), self._travel
        rows, places, nearest = records("Span", count), [], []
        for k, drone in enumerate(self._pins.values()):
            assert drone.place
            stay, free = min(travel.of(drone.type).stay(), t.horizon + 1), drone.free - self._zero
            rows[k] = (
                free - stay,
                free - stay,
                len(t.xy) + k,
                0,
                -1,
                FAR,
                free - stay,
                self._launch(drone),
                stay,
                0,
                0,
                0,
            )
            on_grid = np.floor(np.array(drone.place) / problem.grid_nm + 0.5)
            places.append(in_moving_air(t.air, on_grid, min(free, t.horizon)))
            nearest.append(
                np.argmin([math.dist(drone.place, travel.place_of(Pad(s, drone.free))) for s in travel.stations])
            )

        def extended(table: Array, more: ArrayLike) -> Array:
            return np.concatenate([table, np.array(more, table.dtype).reshape(-1, *table.shape[1:])])

        shared = {
            "ships": t.ships + count, "xy": extended(t.xy, places), "nearest": extended(t.nearest, nearest),
            "weight": extended(t.weight, [0] * count), "relative_weight": extended(t.relative_weight, [0] * count),
            "ready": np.array([min(self._launch(drone), t.horizon) for drone in self._drones], np.int32),
        }  # fmt: skip
        if t.has("BATTERIES"):
            steps = np.clip(np.arange(t.horizon + 1) + self._zero, 0, travel.horizon)
            shared["stock"] = np.ascontiguousarray(stock.table()[: t.types, :, steps])
        if t.has("END_STATIONS"):
            ends = (list(travel.stations).index(drone.end) if drone.end else -1 for drone in self._drones)
            shared["end_station"] = np.fromiter(ends, np.int16)
        types = [typed.replace(span=np.insert(typed.span, [t.ships] * count, rows), **shared) for typed in t.by_type]
        for typed in types:
            typed.span["next"][typed.span["next"] >= 0] += count
        tables = outer_tables(types)
        pinned = np.arange(len(problem.instance.vessels) - count, len(problem.instance.vessels))
        return replace(problem, tables=tables, vessels=np.append(problem.vessels, pinned))

    def arrays(self) -> Array | None:
        """The drones' trips, or None if a drone in the air has one that the tables cannot hold."""
        instance, routes = self.problem.instance, []
        pins = {drone.id: pin for pin, drone in self._pins.items()}
        for drone in self._drones:
            trips = list(drone.trips)
            if drone.id in pins:
                launch = self._launch(drone) + self._zero
                pin = Meeting(pins[drone.id], drone.free - self._travel.of(drone.type).stay())
                trips[0] = Trip(Pad(drone.pad.station, launch), (pin, *trips[0].meetings), trips[0].landing)
            sorties = tuple(trip.sortie(instance, -self._zero) for trip in trips)
            routes.append(Route(id=drone.id, station=drone.pad.station, type=drone.type, sorties=sorties))
        arrays, t = to_arrays(self.problem, Plan(score=0, drones=tuple(routes)), traced=True), self.problem.tables
        return arrays if (arrays["drone"][t.ships - len(pins) :] >= 0).all() else None

    def drones(self, arrays: Array) -> list[DroneState]:
        found = []
        for drone, sorties in zip(self._drones, sorties_of(self.problem, arrays), strict=True):
            trips = [Trip.of(self.problem.instance, sortie, self._zero) for sortie in sorties]
            if drone.place is not None:
                drone = self._pins[trips[0].meetings[0].ship]  # two that left one station may have changed places
                trips[0] = Trip(drone.pad, trips[0].meetings[1:], trips[0].landing)
            found.append(replace(drone, trips=tuple(trips)))
        return found
