"""How the real drones stand, as the journal's entries tell it. Only a report makes a visit done."""

import math
from dataclasses import dataclass, field, replace

from gpudsp._base.errors import InputError
from gpudsp._live.events import Event
from gpudsp._live.journal import Entry
from gpudsp._model.instance import Fix, Point
from gpudsp._model.plan import Route, Sortie, State, Visit
from gpudsp._rules.grid import Pad, fix, minute
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Meeting, Trip
from gpudsp._shift.flown import require_among, route_of, stock_after
from gpudsp._shift.policy import Situation

TELEMETRY_LOST_MIN = 2  # After this long without telemetry, a drone is taken to be following its orders.
_GIVEN_UP_MIN = 10  # An inspection with no result this long after its end no longer holds its drone.


@dataclass
class Aircraft:
    id: str
    base: str
    type: str | None
    pad: Pad  # On the ground this is where and when it can launch. In the air it is its launch.
    flown: list[Sortie] = field(default_factory=list)
    trips: tuple[Trip, ...] = ()
    path: dict[int, Point] = field(default_factory=dict)  # It is empty on the ground.
    visits: list[Visit] = field(default_factory=list)
    missed: list[Visit] = field(default_factory=list)
    meeting: Meeting | None = None
    grounded: bool = False
    battery: tuple[int, float] | None = None  # The step of the last report, and the share that was left.
    heard: int | None = None

    @property
    def place(self) -> Point | None:
        return self.path[max(self.path)] if self.path else None

    @property
    def target(self) -> str | None:
        ahead = (self.meeting,) if self.meeting else self.trips[0].meetings if self.trips else ()
        return ahead[0].ship or None if ahead else None


class Crew:
    def __init__(self, travel: Paths) -> None:
        self.travel, self.now = travel, -1
        fleet = enumerate(travel.fleet(), 1)
        self.drones = {f"D{k}": Aircraft(f"D{k}", base, kind, Pad(base, 0)) for k, (base, kind) in fleet}
        self.inspected: dict[str, Entry] = {}
        self.urgent: dict[str, None] = {}

    def entry_for(self, event: Event) -> Entry:
        """An event with all that it leaves unsaid filled in. One that cannot be true is refused."""
        entry = event.model_dump(exclude_none=True) | {"step": max(0, self.now)}
        if event.kind == "urgent":
            return entry
        require_among([event.drone or ""], self.drones, "a drone of this shift")
        require_among([event.station] if event.station else [], self.travel.stations, "a station")
        drone = self.drones[event.drone or ""]
        if event.kind == "launched" and drone.place:
            raise InputError(f"{drone.id} is in the air already; report its landing first")
        if event.kind not in ("launched", "grounded") and not drone.place:
            raise InputError(f"{drone.id} is on the ground; report its launch first")
        if event.kind in ("met", "inspected", "missed"):
            if not (ship := event.ship or drone.target):
                raise InputError(f"{drone.id} has no order for a ship, so the event must name one")
            if ship in self.inspected:
                raise InputError(f"{ship} has been inspected already")
            entry["ship"] = ship
        if event.kind == "landed" and not event.station:
            ordered = drone.trips[0] if drone.trips and drone.heard is None else None
            entry["station"] = ordered.landing.station if ordered and ordered.lands else self._nearest(drone)
        return entry

    def _nearest(self, drone: Aircraft) -> str:
        places = {name: self.travel.place_of(Pad(name, self.now)) for name in self.travel.stations}
        return min(places, key=lambda name: math.dist(places[name], drone.place or places[drone.pad.station]))

    def apply(self, entry: Entry) -> None:
        self.advance(step := entry["step"])
        if (kind := entry["kind"]) == "urgent":
            self.urgent[entry["ship"]] = None
        elif kind == "orders":
            for name, trips in entry["trips"].items():
                self.drones[name].trips = trips_from(trips)
        elif drone := self.drones.get(entry.get("drone", "")):
            self._change(drone, kind, step, entry)

    def _change(self, drone: Aircraft, kind: str, step: int, entry: Entry) -> None:
        if kind == "grounded":
            drone.grounded, drone.trips, drone.meeting = True, (), None
        elif kind == "launched":
            drone.pad, drone.battery = Pad(drone.pad.station, step), None
            drone.path = {step: self.travel.place_of(drone.pad)}
        elif kind == "position" and drone.place:
            drone.path[step], drone.heard = tuple(entry["place"]), step
            drone.battery = (step, entry["battery"]) if "battery" in entry else drone.battery
        elif kind == "landed":
            drone.path[step] = self.travel.place_of(landing := Pad(entry["station"], step))
            drone.flown.append(self._sortie(drone, landing))
            drone.pad = Pad(landing.station, step + self.travel.of(drone.type).swap)
            drone.trips, drone.path, drone.visits, drone.missed, drone.meeting = drone.trips[1:], {}, [], [], None
        elif kind in ("met", "inspected", "missed"):
            self._at_ship(drone, kind, step, entry)

    def _at_ship(self, drone: Aircraft, kind: str, step: int, entry: Entry) -> None:
        travel, ship = self.travel.of(drone.type), entry["ship"]
        if "place" in entry and kind != "missed" and not self._has_telemetry(drone):
            drone.path[step] = tuple(entry["place"])
        met = drone.meeting.step if drone.meeting and drone.meeting.ship == ship else None
        drone.meeting = Meeting(ship, step) if kind == "met" else None
        if kind == "inspected":
            start = max(drone.pad.step, step - self._stay(drone)) if met is None else met
            drone.visits.append(Visit(vessel=ship, start_min=minute(travel.instance, start), weight=entry["weight"]))
            self.inspected[ship] = entry
        elif kind == "missed":
            since, until = (minute(travel.instance, at) for at in (step if met is None else met, step))
            drone.missed.append(Visit(vessel=ship, start_min=since, left_min=until))
        for other in self.drones.values() if kind != "missed" else [drone]:
            other.trips = tuple(
                t._replace(meetings=tuple(m for m in t.meetings if m.ship != ship)) for t in other.trips
            )

    def _stay(self, drone: Aircraft) -> int:
        return self.travel.of(drone.type).inspection_steps("")

    def _has_telemetry(self, drone: Aircraft) -> bool:
        return drone.heard is not None and (self.now - drone.heard) * self.travel.step <= TELEMETRY_LOST_MIN

    def advance(self, step: int) -> None:
        """Move the clock on. A drone with no telemetry is reckoned to fly as it was told."""
        while self.now < min(step, self.travel.horizon):
            self.now += 1
            for drone in self.drones.values():
                if (place := drone.place) is None:
                    continue
                typed, goal = self.travel.of(drone.type), self.goal_of(drone)
                if drone.meeting and (self.now - drone.meeting.step - self._stay(drone)) * typed.step > _GIVEN_UP_MIN:
                    drone.meeting = None
                flies = goal and not drone.meeting and not self._has_telemetry(drone)
                path = typed.toward(((self.now - 1) * typed.step, *place), goal) if flies and goal else None
                drone.path[self.now] = path[-1][1:] if path else place

    def goal_of(self, drone: Aircraft) -> Point | None:
        if not drone.trips:
            return None
        trip = drone.trips[0]
        return trip.meetings[0].aim if trip.meetings else self.travel.place_of(trip.landing)

    def battery_min(self, drone: Aircraft) -> float:
        """The lesser of what the clock and the telemetry say."""
        endurance, step = self.travel.of(drone.type).drone.endurance_min, self.travel.step
        since, share = drone.battery or (drone.pad.step, 1)
        return min(endurance - (self.now - drone.pad.step) * step, share * endurance - (self.now - since) * step)

    def _sortie(self, drone: Aircraft, landing: Pad, more: tuple[Fix, ...] = ()) -> Sortie:
        instance = self.travel.instance
        path = (*(fix(minute(instance, step), place) for step, place in sorted(drone.path.items())), *more)
        told = {"visits": tuple(drone.visits), "missed": tuple(drone.missed) or None, "path": path}
        return Trip(drone.pad, (), landing).sortie(instance).model_copy(update=told)

    def _state(self, drone: Aircraft) -> DroneState:
        typed, now = self.travel.of(drone.type), self.now
        state = DroneState(
            drone.id, Pad(drone.pad.station, max(drone.pad.step, now + 1)), drone.trips, grounded=drone.grounded,
            type=drone.type, end=typed.stations[drone.base].end_station, has_flown=bool(drone.flown),
        )  # fmt: skip
        if (place := drone.place) is None:
            return state
        # A battery that is lower than the clock says counts as an earlier launch.
        launch = Pad(
            drone.pad.station, now - math.ceil((typed.drone.endurance_min - self.battery_min(drone)) / typed.step)
        )
        ends = [round(visit.start_min / typed.step) + self._stay(drone) for visit in drone.visits]
        free = min(
            typed.horizon, max([now, *ends, *([drone.meeting.step + self._stay(drone)] if drone.meeting else [])])
        )
        if drone.meeting and drone.meeting.step < now:  # It goes on with the ship as it has gone since they met.
            share, (x, y) = (free - now) / (now - drone.meeting.step), drone.path[drone.meeting.step]
            place = place[0] + share * (place[0] - x), place[1] + share * (place[1] - y)
        trips = drone.trips or (Trip(launch, (), Pad(state.end or self._nearest(drone), free + 1), drone.grounded),)
        return replace(state, pad=launch, trips=trips, place=place, free=free)

    def standing(self) -> tuple[Situation, list[Route], State]:
        """What a planner needs: the drones, what they have flown, and the state of the plan."""
        drones, routes, instance = list(map(self._state, self.drones.values())), [], self.travel.instance
        for drone, state in zip(self.drones.values(), drones, strict=True):
            flying = []
            if state.place:
                more = (fix(minute(instance, state.free), state.place),) * (state.free > self.now)
                flying = [self._sortie(drone, Pad(drone.pad.station, self.travel.horizon + 1), more)]
            routes.append(route_of(drone.id, drone.base, drone.type, [*drone.flown, *flying]))
        at, urgent = minute(instance, self.now), tuple(ship for ship in self.urgent if ship not in self.inspected)
        claimed = {*self.inspected, *(drone.meeting.ship for drone in self.drones.values() if drone.meeting)}
        weights = {ship: entry["weight"] for ship, entry in self.inspected.items()}
        down = tuple(drone.id for drone in drones if drone.grounded)
        now = State(at_min=at, traffic_changed=True, inspected=weights, grounded=down, urgent=urgent)
        return Situation(self.now, drones, claimed, stock_after(self.travel, routes, at), urgent), routes, now


def trips_from(listed: list[list[object]]) -> tuple[Trip, ...]:
    """Trips as the journal has them, where every tuple has become a list."""
    import msgspec

    return msgspec.convert(listed, tuple[Trip, ...])
