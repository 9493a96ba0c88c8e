"""Flying drones step by step against the tracks that ships really took.

A drone makes for the meeting point that it was given. Once its ship is in sight it homes on the ship itself. It moves
only while a landing stays within its battery, and that landing is booked for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gpudsp._model.instance import EXPECTED, TOLERANCE_MIN, Fix, Point
from gpudsp._model.plan import Plan, Sortie, State, Visit
from gpudsp._rules.calendar import Calendar, Stock
from gpudsp._rules.grid import EXACT_NM, Pad, fix, minute
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Meeting, Trip
from gpudsp._shift.flown import route_of
from gpudsp._solver.tables.plans import checked, with_missed

PATIENCE_MIN = 10  # A drone chases a ship in sight for this long past the time of the meeting.


@dataclass
class _Drone:
    id: str
    base: str
    truth: Paths  # The recorded shift, as this drone's type sees it.
    pad: Pad  # This means what it does in `DroneState`.
    trips: list[Trip] = field(default_factory=list)
    flown: list[Sortie] = field(default_factory=list)
    place: Point | None = None
    reserved: Pad | None = None
    path: list[Fix] = field(default_factory=list)
    # It leads from the end of the path to the landing that is reserved.
    return_path: list[Fix] = field(default_factory=list)
    visits: list[Meeting] = field(default_factory=list)
    missed: list[Visit] = field(default_factory=list)
    grounded: bool = False
    inspecting: Meeting | None = None

    @property
    def end(self) -> str | None:
        return self.truth.stations[self.base].end_station

    @property
    def target(self) -> str | None:
        """The ship that it is flying to."""
        meetings = self.trips[0].meetings if self.place is not None and self.trips else ()
        return meetings[0].ship or None if meetings else None


class Simulation:
    """`truth` holds the recorded tracks. `give` hands the drones trips that were made from a forecast."""

    def __init__(self, truth: Paths, sight_nm: float) -> None:
        self.now, self.inspected, self.misses = -1, set[str](), 0
        self._truth, self._sight = truth, sight_nm
        self._forecast: Paths | None = None
        self._drones = [
            _Drone(f"D{k}", base, truth.of(kind), Pad(base, 0)) for k, (base, kind) in enumerate(truth.fleet(), 1)
        ]
        self._calendar, self.stock, self.target_changes = Calendar(), Stock(truth), 0
        self.events: list[tuple[str, str, str]] = []  # A pilot's reports: the kind, the drone, and a ship or a station.

    def places(self) -> dict[str, Point | None]:
        return {drone.id: drone.place for drone in self._drones}

    def claimed(self) -> set[str]:
        return self.inspected | {drone.inspecting.ship for drone in self._drones if drone.inspecting}

    def drone_states(self, forecast: Paths | None = None) -> list[DroneState]:
        """The drones as a planner sees them.

        One that is inspecting is expected to go where its ship is forecast to. With no forecast it goes straight on.
        """
        drone_states: list[DroneState] = []
        calendar = self._calendar.copy()
        for drone in self._drones:
            pad, place, free, reserved = drone.pad, drone.place, self.now, drone.reserved
            typed = forecast.of(drone.truth.type) if forecast else drone.truth
            if place is None:
                pad = Pad(pad.station, max(pad.step, self.now + 1))
            elif drone.inspecting and drone.inspecting.ship in typed.vessels:
                ship, end = drone.inspecting.ship, drone.inspecting.step + typed.inspection_steps(drone.inspecting.ship)
                steps, times = ((self.now, end), 1) if forecast else ((self.now - 1, self.now), end - self.now)
                (x, y), (to_x, to_y) = (typed.position(ship, step) for step in steps)
                there, is_free = (
                    (place[0] + times * (to_x - x), place[1] + times * (to_y - y)),
                    calendar.free_for(drone.id),
                )
                if landing := typed.landing(there, end, typed.deadline(pad.step), is_free, filter(None, [drone.end])):
                    place, free, reserved = there, end, landing
                    calendar.book(drone.id, [landing])
            about: dict[str, Any] = {"type": typed.type, "end": drone.end, "has_flown": bool(drone.flown)}
            drone_states.append(
                DroneState(drone.id, pad, tuple(drone.trips), place, free, reserved, drone.grounded, **about)
            )
        return drone_states

    def give(self, drone_states: Sequence[DroneState], forecast: Paths | None = None) -> None:
        """Meetings with no aim of their own need the forecast that they were planned on."""
        self._forecast = forecast
        for drone, drone_state in zip(self._drones, drone_states, strict=True):
            before, drone.trips = drone.target, list(drone_state.trips)
            self.target_changes += before not in (None, drone.target) and not drone.inspecting

    def advance(self) -> None:
        self.now += 1
        for drone in sorted(self._drones, key=lambda drone: drone.place is None):
            if drone.place is None:
                self._launch(drone)
            elif not (self._follow(drone) if drone.inspecting else self._seek(drone)):
                self._head_home(drone)

    def _launch(self, drone: _Drone) -> None:
        pad = Pad(drone.pad.station, self.now)
        if drone.flown and self.stock.ready(drone.truth.type, pad) != pad:
            return
        if drone.trips and self.now >= max(drone.pad.step, drone.trips[0].launch.step) and self._calendar.is_free(pad):
            before, drone.pad = drone.pad, pad
            if drone.trips[0].meetings and self._move(drone, [(self._minute, *self._truth.place_of(pad))]):
                self._calendar.book(drone.id, [pad])
                self.events.append(("launched", drone.id, pad.station))
                self.stock.take(drone.truth.type, pad, int(bool(drone.flown)))
            else:
                drone.pad, drone.trips = before, drone.trips[1:]

    @property
    def _minute(self) -> float:
        return minute(self._truth.instance, self.now)

    def _move(self, drone: _Drone, path: Sequence[Fix] | None) -> bool:
        """Fly to where a step's path ends, if a landing can be booked from there."""
        if not path or not self._on_record(drone) or not self._book(drone, path[-1][1:], self.now):
            return False
        drone.path += [fix(round(at, 9), (x, y)) for at, x, y in path[:-1]] + [fix(self._minute, path[-1][1:])]
        drone.place = path[-1][1:]
        return True

    def _on_record(self, drone: _Drone) -> bool:
        """Whether the path ends where the drone was a step ago. If not, the drone must keep to its way home."""
        return drone.place is None or round(drone.path[-1][0] / self._truth.step, 4) == self.now - 1

    def _book(self, drone: _Drone, place: Point, step: int, stations: Sequence[str] = ()) -> bool:
        truth, free = drone.truth, self._calendar.free_for(drone.id)
        stations = [drone.end] if drone.end else stations  # Any landing may turn out to be its last.
        if not (landing := truth.landing(place, step, truth.deadline(drone.pad.step), free, stations)):
            return False
        self._calendar.release(drone.id, [drone.reserved])
        self._calendar.book(drone.id, [landing])
        drone.reserved = landing
        end = (minute(truth.instance, landing.step), *truth.place_of(landing))
        drone.return_path = [*(truth.turns((step * truth.step, *place), end) or ()), end]
        return True

    def _present(self, ship: str, first: int, last: int) -> bool:
        return any(first in steps for steps in self._truth.open_steps(ship, last - first))

    def _seek(self, drone: _Drone) -> bool:
        truth, now, here = drone.truth, self.now, drone.place
        assert here
        while drone.trips[0].meetings:
            ship, due, aim = drone.trips[0].meetings[0]
            seen = self._present(ship, now, now) and math.dist(here, truth.position(ship, now - 1)) <= self._sight
            if ship not in self.claimed() and (now - due) * truth.step <= PATIENCE_MIN * seen:
                aim = self._lead(truth, here, ship) if seen else aim or (self._forecast or truth).position(ship, due)
                if (path := truth.toward(((now - 1) * truth.step, *here), aim)) and self._move(drone, path):
                    if self._present(ship, now, now) and math.dist(path[-1][1:], truth.position(ship, now)) <= EXACT_NM:
                        drone.inspecting, drone.trips[0] = Meeting(ship, now), self._rest(drone)
                        self.events.append(("met", drone.id, ship))
                        self._conclude(drone)
                    return True
            if ship and ship not in self.claimed() and not ship.startswith(EXPECTED):
                self._miss(drone, ship, now - 1)
            drone.trips[0] = self._rest(drone)
        return False

    def _miss(self, drone: _Drone, ship: str, start: int) -> None:
        since, until = (minute(self._truth.instance, step) for step in (start, self.now - 1))
        drone.missed.append(Visit(vessel=ship, start_min=since, left_min=until))
        self.misses += 1
        self.events.append(("missed", drone.id, ship))

    @staticmethod
    def _rest(drone: _Drone) -> Trip:
        return drone.trips[0]._replace(meetings=drone.trips[0].meetings[1:])

    def _lead(self, truth: Paths, here: Point, ship: str) -> Point:
        """Where to aim at a ship in sight, from how it is seen to move."""
        (x, y), (from_x, from_y) = self._truth.position(ship, self.now), self._truth.position(ship, self.now - 1)
        since = (self.now - 1) * truth.step
        ahead = max(
            0, math.ceil((truth.shortfall((since, *here), (since + truth.step, x, y)) - EXACT_NM) / truth.reach)
        )
        return x + ahead * (x - from_x), y + ahead * (y - from_y)

    def _follow(self, drone: _Drone) -> bool:
        assert drone.inspecting
        assert drone.place
        ship, start, _ = drone.inspecting
        truth = drone.truth
        track = truth.track(ship, (self.now - 1) * truth.step, self._minute)
        keeps_up = truth.flies(track, 1e-9) and truth.clear(track) and self._present(ship, start, self.now)
        if keeps_up and self._move(drone, track[1:]):
            self._conclude(drone)
            return True
        self._miss(drone, ship, start)
        drone.inspecting = None
        return self._seek(drone)

    def _conclude(self, drone: _Drone) -> None:
        if drone.inspecting and self.now == drone.inspecting.step + drone.truth.inspection_steps(drone.inspecting.ship):
            drone.visits.append(drone.inspecting)
            self.inspected.add(drone.inspecting.ship)
            self.events.append(("inspected", drone.id, drone.inspecting.ship))
            drone.inspecting = None

    def _head_home(self, drone: _Drone) -> None:
        truth, here = drone.truth, drone.place
        assert here
        if self._on_record(drone):
            self._book(drone, here, self.now - 1, [drone.trips[0].landing.station])
        while drone.return_path and drone.return_path[0][0] <= self._minute + TOLERANCE_MIN:
            at, x, y = drone.return_path.pop(0)
            drone.path.append(fix(at, (x, y)))
        last, landing = drone.path[-1], drone.reserved
        assert landing
        drone.place = last[1:]
        if last[0] < self._minute - TOLERANCE_MIN:
            there = truth.between(last, drone.return_path[0], self._minute)
            drone.place, piece = there[1:], [last, there, drone.return_path[0]]
            drone.path += [there] * (truth.flies(piece, 3 * EXACT_NM) and truth.clear(piece))
        if landing.step == self.now:
            sortie = Trip(drone.pad, tuple(drone.visits), landing).sortie(truth.instance)
            drone.flown.append(
                sortie.model_copy(update={"path": tuple(drone.path), "missed": tuple(drone.missed) or None})
            )
            self.stock.leave(truth.type, landing)
            self.events.append(("landed", drone.id, landing.station))
            drone.pad, drone.place, drone.reserved = Pad(landing.station, self.now + truth.swap), None, None
            drone.trips, drone.path, drone.visits, drone.missed = drone.trips[1:], [], [], []

    def plan(self) -> Plan:
        """The flown shift, checked against the recorded tracks."""
        truth = self._truth
        weights = {ship: truth.vessels[ship].weight for ship in sorted(self.inspected)}
        state = State(at_min=minute(truth.instance, self.now), traffic_changed=False, inspected=weights)
        routes = truth.on_earth(
            [route_of(drone.id, drone.base, drone.truth.type, drone.flown) for drone in self._drones]
        )
        plan = Plan(instance=truth.instance.name, score=math.fsum(weights.values()), state=state, drones=routes)
        return checked(truth.instance, with_missed(truth.instance, plan))
