"""The optimum of a tiny instance, by trying every sortie at every step. It shares no code with the solver."""

import functools
import itertools
import math
import random

from tests.instances import awkward

TOLERANCE = 1e-3


def tiny(seed):
    """Every feature of the model, and more ships than the fleet can always take."""
    rng = random.Random(seed)
    instance = awkward(seed, ships=rng.randint(4, 7), steps=rng.randint(10, 16), drones=2)
    fleet = iter([rng.choice([1, 1, 2]), rng.randint(0, 1), 0])
    stations = tuple(station.model_copy(update={"drones": next(fleet)}) for station in instance.stations)
    return instance.model_copy(update={"stations": stations})


def sorties(instance):
    """Every (station, launch, ships as a bit set, station, landing)."""
    drone, step = instance.drone, instance.step_min
    horizon = math.floor(instance.horizon_min / step + 1e-7)
    battery = math.floor((drone.endurance_min - drone.reserve_min) / step + 1e-7)
    sniff, spare = (math.ceil(minutes / step - 1e-9) for minutes in (drone.inspect_min, drone.slack_min))
    pads = [(station.x, station.y) for station in instance.stations]

    def flies(a, b, steps):
        return math.dist(a, b) <= drone.speed_kn / 60 * step * steps + TOLERANCE

    meetings = []
    for (k, ship), start in itertools.product(enumerate(instance.vessels), range(1, horizon)):
        end = start + sniff + spare
        a, b, c = (ship.position(at * step) for at in (start, start + sniff, end))
        inside = any(x - 1e-6 <= start * step and end * step <= y + 1e-6 for x, y in ship.windows())
        if inside and flies(a, b, sniff) and flies(b, c, spare):
            meetings.append((1 << k, start, a, end, c))
    for origin, launch in itertools.product(range(len(pads)), range(horizon)):
        deadline, waiting, seen = min(horizon, launch + battery), [(0, launch, pads[origin])], set()
        while waiting:
            ships, now, place = waiting.pop()
            for to, land in itertools.product(range(len(pads) if ships else 0), range(now + 1, deadline + 1)):
                if flies(place, pads[to], land - now):
                    yield origin, launch, ships, to, land
            for ship, start, there, end, after in meetings:
                state = ships | ship, end, after
                fits = not ships & ship and now < start and end < deadline and state not in seen
                if fits and flies(place, there, start - now):
                    seen.add(state)
                    waiting.append(state)


def optimum(instance):
    """Steps forward in time, with each drone's station and first free step, and the landings that are booked."""
    swap = math.ceil(instance.drone.swap_min / instance.step_min - 1e-7)
    options = {}
    for origin, launch, *rest in set(sorties(instance)):
        options.setdefault((origin, launch), []).append(rest)
    slots = sorted(options, key=lambda slot: slot[::-1])

    @functools.cache
    def best(k, drones, landings, done):
        if k == len(slots):
            return math.fsum(ship.weight for bit, ship in enumerate(instance.vessels) if done >> bit & 1)
        station, step = slots[k]
        later = tuple(sorted((at, ready if ready > step else 0) for at, ready in drones))
        booked = frozenset(pad for pad in landings if pad[1] >= step)
        found = best(k + 1, later, booked, done)
        if (station, 0) in later and (station, step) not in booked:
            others = list(later)
            others.remove((station, 0))
            for ships, to, land in options[station, step]:
                if not ships & done and (to, land) not in booked:
                    fleet = tuple(sorted([*others, (to, land + swap)]))
                    found = max(found, best(k + 1, fleet, booked | {(to, land)}, done | ships))
        return found

    return best(0, tuple((k, 0) for k, s in enumerate(instance.stations) for _ in range(s.drones)), frozenset(), 0)
