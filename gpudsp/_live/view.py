"""What the live page shows, as plain JSON values."""

import math
import time
from typing import Any

import numpy as np

from gpudsp._inputs.shore import Box
from gpudsp._live.crew import Aircraft
from gpudsp._live.desk import Desk
from gpudsp._model.instance import LAND, closures
from gpudsp._model.plan import Plan
from gpudsp._report import chart
from gpudsp._report.briefing import Briefing
from gpudsp._report.colours import drone_colour
from gpudsp._rules.grid import Pad
from gpudsp._rules.wind import flight_minutes

_LOW_MIN = 5  # A drone with no more than this in hand on its way home raises an alarm.
_ZONE_NOTICE_MIN, _MOST_SHIPS, _OLD_ORDERS_SECONDS = 10, 2000, 90


def chart_of(desk: Desk) -> dict[str, Any]:
    places, reach = desk.shift.station_places, 0.8 * desk.crew.travel.radius_nm + 1
    (west, south), (east, north) = (places.min(axis=0) - reach).tolist(), (places.max(axis=0) + reach).tolist()
    view: Box = west, south, east, north
    shores = chart.shores(desk.shift.projection, chart.widened(view, 2.5), view)
    return {"view": view, "shores": [(land, ring.round(3).tolist()) for land, ring in shores], "credit": chart.CREDIT}


class View(Briefing):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk.crew.travel.instance, desk.decision.plan if desk.decision else Plan(score=0, drones=()))
        self._desk, self._crew = desk, desk.crew

    def clock(self, step: float) -> str:
        return f"{self.local_time(max(0, step) * self.step):%H:%M}"

    def state(self, alarms: list[tuple[str, str]]) -> dict[str, Any]:
        desk, crew, now = self._desk, self._crew, self._crew.now * self.step
        cards = [self._card(k, drone) for k, drone in enumerate(crew.drones.values())]
        alarms = [*(alarm for card in cards for alarm in card["alarms"]), *alarms]
        alarms += desk.decision.alarms if desk.decision else []
        alarms += [("orders", f"The orders are not being renewed: {desk.fault}.")] * bool(desk.fault)
        if not desk.fault and time.monotonic() - desk.decided_at > _OLD_ORDERS_SECONDS:
            alarms.append(("orders", "The orders are old."))
        zones = [(zone, closures(self.instance, zone)) for zone in self.instance.no_fly or () if zone.id != LAND]
        return {
            "name": self.instance.name, "minute": now, "over": crew.now >= self.horizon,
            "time": f"{self.local_time(max(0, now)):%H:%M %Z}", "ends": self.clock(self.horizon),
            "inspected": len(crew.inspected), "score": math.fsum(entry["weight"] for entry in crew.inspected.values()),
            "planned": sum(not self.is_done(visit.start_min) for visit in self.plan.visits()),
            "expected": self.plan.expected and self.plan.expected.model_dump(),
            "orders_age_s": round(time.monotonic() - desk.decided_at, 1), "drones": cards, "ships": self._ships(),
            "stations": [(name, *self.place_of(Pad(name, max(0, crew.now)))) for name in self.stations],
            "zones": [z.rings for z, spans in zones if spans is None or any(a <= now < b for a, b in spans)],
            "alarms": [{"kind": kind, "text": text} for kind, text in alarms],
            "news": [{"time": self.clock(step), "drone": drone, "text": text} for step, drone, text in desk.news],
        }  # fmt: skip

    def _ships(self) -> list[tuple[Any, ...]]:
        if not (decision := self._desk.decision):
            return []
        known = decision.known
        places, ahead = known.place + known.velocity * known.age[:, None], (6 * known.velocity).round(2).tolist()
        return [
            (
                ship := known.ids[k],
                self._desk.label(ship),
                *places[k].round(3).tolist(),
                *ahead[k],
                ship in self._crew.urgent,
            )
            for k in np.argsort(np.hypot(*places.T))[:_MOST_SHIPS].tolist()
        ]

    def _minutes_home(self, drone: Aircraft, place: tuple[float, float]) -> float:
        crew, end = self._crew, self.stations[drone.base].end_station
        typed, now = crew.travel.of(drone.type), max(0, crew.now)
        if landing := typed.landing(place, now, now + typed.endurance, lambda _: True, [end] if end else []):
            return (landing.step - now) * self.step
        homes = (self.place_of(Pad(station, now)) for station in self.stations)
        return min(1e4, *(flight_minutes(place, home, self.wind.at(now * self.step), typed.pace) for home in homes))

    def _card(self, index: int, drone: Aircraft) -> dict[str, Any]:
        crew, trip = self._crew, drone.trips[0] if drone.trips else None
        here, goal = drone.place or self.place_of(Pad(drone.pad.station, max(0, crew.now))), crew.goal_of(drone)
        ship, meeting = drone.target, trip.meetings[0] if trip and trip.meetings else None
        card: dict[str, Any] = {"id": drone.id, "colour": drone_colour(index), "place": here, "alarms": []}
        card |= {"airborne": bool(drone.place), "grounded": drone.grounded, "at_ship": bool(drone.meeting)}
        card |= {"ship": ship, "name": ship and self._desk.shift.ships.get(ship, {}).get("name")}
        if drone.meeting:
            card["order"], goal = "Inspect", None
        elif drone.place and trip and not meeting:
            card |= {"order": f"Land at {trip.landing.station}", "due": self.clock(trip.landing.step)}
        elif trip and meeting:
            launch = f"Launch at {self.clock(max(trip.launch.step, drone.pad.step, crew.now + 1))} and fly"
            card["order"] = f"{'Fly' if drone.place else launch} {'to' if ship else 'to the waiting point'}"
            card["due"] = self.clock(meeting.step)
            card["chance"] = next((visit.chance for visit in self.plan.visits() if visit.vessel == ship), None)
        else:
            waiting = f"{'Stay down' if drone.grounded else 'Wait'} at {drone.pad.station}"
            card["order"], goal = "Hold for orders" if drone.place else waiting, None
        if goal:  # The bearing is that of the first leg, which may lead around a zone.
            route = [here, *(crew.travel.detour(here, goal) or ()), goal]
            card |= {"route": route, "range_nm": round(sum(map(math.dist, route, route[1:])), 1)}
            card["bearing"] = self.bearing(*here, route[1][0] - here[0], route[1][1] - here[1])
        return card | (self._battery(drone, here, goal) if drone.place else {})

    def _battery(self, drone: Aircraft, here: tuple[float, float], goal: tuple[float, float] | None) -> dict[str, Any]:
        crew, left, home = self._crew, self._crew.battery_min(drone), self._minutes_home(drone, here)
        usable = min(left - self.of(drone.type).drone.reserve_min, (self.horizon - crew.now) * self.step)
        turn, alarms = crew.now + (usable - max(home, self._minutes_home(drone, goal or here))) / self.step, []
        if left - home <= _LOW_MIN:
            alarms.append(("battery", f"{drone.id} has {left:.0f} min of battery, and needs {home:.0f} to get home."))
        if (zones := crew.travel.zones()) and zones.exits(here, now := crew.now * self.step, now + _ZONE_NOTICE_MIN):
            alarms.append(("zone", f"{drone.id} is in a zone that is closed, or closes within {_ZONE_NOTICE_MIN} min."))
        found = {"battery_min": round(left), "turn_home": self.clock(turn) if turn > crew.now else "now"}
        return found | {"alarms": alarms, "trail": [drone.path[step] for step in sorted(drone.path)][-30:]}
