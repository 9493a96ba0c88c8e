"""From orders over futures to a plan that is legal on one forecast, with each visit's chance."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gpudsp._model.plan import Expectation, Plan, Sortie
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Trip
from gpudsp._shift.policy import Forecast, Policy, Situation

_DECIDED_MIN = 30  # Orders are decided this far ahead. Later sorties are searched for on the one forecast.


def with_real_ships(travel: Paths, drone: DroneState) -> DroneState:
    """The drone without orders to loiter, and without ships that the forecast does not have."""
    trips = (t._replace(meetings=tuple(m for m in t.meetings if m.ship in travel.vessels)) for t in drone.trips)
    return replace(drone, trips=tuple(t for k, t in enumerate(trips) if t.meetings or (not k and drone.place)))


def first_sorties(policy: Policy, travel: Paths, situation: Situation) -> tuple[Situation, dict[str, int]]:
    """The drones with their next sorties decided over futures, and how many sorties of each that settles."""
    ordered = policy.orders(situation, situation.now + math.ceil(_DECIDED_MIN / travel.step))
    ordered = [with_real_ships(travel, drone) for drone in ordered]
    taken, drones = {ship for drone in ordered for ship in drone.ships()}, []
    for new, old in zip(ordered, situation.drones, strict=True):
        drones.append(replace(new, trips=(*new.trips, *_later(old.trips[old.place is not None :], new.trips, taken))))
    return situation._replace(drones=drones), {drone.id: min(1, len(drone.trips)) for drone in ordered}


def _later(old: Sequence[Trip], new: Sequence[Trip], taken: set[str]) -> list[Trip]:
    """The old trips that can still follow the new ones. They keep the plan steady."""
    trips = (t._replace(meetings=tuple(m for m in t.meetings if m.ship not in taken)) for t in old)
    return [trip for trip in trips if trip.meetings and not (new and trip.launch.step <= new[-1].landing.step)]


def with_forecast(plan: Plan, forecast: Forecast) -> Plan:
    """The plan with the chances of its next visits, and the score that the whole shift is expected to reach."""
    assert plan.state
    done, gain = math.fsum(plan.state.inspected.values()), forecast.gain

    def rated(sortie: Sortie) -> Sortie:
        visits = (visit.model_copy(update={"chance": forecast.chances.get(visit.vessel)}) for visit in sortie.visits)
        return sortie.model_copy(update={"visits": tuple(visits)})

    routes = tuple(route.model_copy(update={"sorties": tuple(map(rated, route.sorties))}) for route in plan.drones)
    expected = Expectation(**{key: round(done + value, 2) for key, value in gain.model_dump().items()})
    return plan.model_copy(update={"drones": routes, "expected": expected})
