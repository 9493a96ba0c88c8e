"""The optimum of a tiny instance, by trying every sortie at every step. It shares no code with the solver."""

import functools
import heapq
import itertools
import math
import random

import numpy as np
import shapely

from tests.instances import awkward, with_rules

TOLERANCE = 1e-3


def tiny(seed, rules=()):
    """Every feature of the model, and more ships than the fleet can always take."""
    rng = random.Random(seed)
    instance = awkward(seed, ships=rng.randint(4, 7), steps=rng.randint(10, 16), drones=2)
    fleet = iter([rng.choice([1, 1, 2]), rng.randint(0, 1), 0])
    stations = tuple(station.model_copy(update={"drones": next(fleet)}) for station in instance.stations)
    instance = instance.model_copy(update={"stations": stations})
    return with_rules(instance, seed, rules) if rules else instance


def types_of(instance):
    return {None: instance.drone, **(instance.drone_types or {})}


class Sky:
    """Legs by the rules' own words. Around zones it tries every chain of corners, each piece as early as it can be."""

    def __init__(self, instance):
        self.wind = np.array(instance.wind_kn or [(0, 0, 0)], float)
        shapes = [shapely.make_valid(shapely.Polygon(zone.rings[0], zone.rings[1:])) for zone in instance.no_fly or ()]
        self.inside = shapely.union_all(shapely.buffer(shapes, -TOLERANCE))
        shapely.prepare(self.inside)
        corners = (corner for zone in instance.no_fly or () for ring in zone.rings for corner in ring)
        self.corners = [corner for corner in set(corners) if not shapely.intersects_xy(self.inside, *corner)]
        self.clear, self.at_corners = functools.cache(self.clear), functools.cache(self.at_corners)
        self.carried = functools.cache(self.carried)

    def carried(self, minute):
        times = np.array(sorted({0, minute, *(t for t in self.wind[:, 0] if 0 < t < minute)}))
        return [float(np.trapezoid(np.interp(times, self.wind[:, 0], self.wind[:, k]), times)) / 60 for k in (1, 2)]

    def shortfall(self, a, b, drone):
        (x, y), (to_x, to_y) = self.carried(a[0]), self.carried(b[0])
        return math.hypot(b[1] - a[1] - to_x + x, b[2] - a[2] - to_y + y) - drone.speed_kn / 60 * (b[0] - a[0])

    def clear(self, a, b):
        return not self.inside.intersects(shapely.Point(a) if a == b else shapely.LineString([a, b]))

    def at_corners(self, a, drone, tick, ticks):
        """The first tick at which the drone can be at each corner."""
        reached, waiting = {}, [(0, a[1:])]
        while waiting:
            k, place = heapq.heappop(waiting)
            if place not in reached:
                reached[place] = here = (a[0] + k * tick, *place)
                for corner in (c for c in self.corners if c not in reached and self.clear(place, c)):
                    later = (
                        j for j in range(k + 1, ticks) if self.shortfall(here, (a[0] + j * tick, *corner), drone) <= 0
                    )
                    for j in itertools.islice(later, 1):
                        heapq.heappush(waiting, (j, corner))
        return list(reached.values())

    def flies(self, a, b, drone, step):
        if self.shortfall(a, b, drone) > TOLERANCE:
            return False
        turns = [a] if self.clear(a[1:], b[1:]) else self.at_corners(a, drone, step / 4, 4 * 8)
        return any(t[0] < b[0] and self.shortfall(t, b, drone) <= TOLERANCE and self.clear(t[1:], b[1:]) for t in turns)


def sorties(instance):
    """Every (type, station, launch, ships as a bit set, station, landing). Among zones, nearly every one."""
    sky = Sky(instance)
    for kind, drone in enumerate(types_of(instance).values()):
        yield from ((kind, *sortie) for sortie in _sorties(instance, drone, sky))


def _sorties(instance, drone, sky):
    step, spare = instance.step_min, math.ceil(drone.slack_min / instance.step_min - 1e-9)
    horizon = math.floor(instance.horizon_min / step + 1e-7)
    battery = math.floor((drone.endurance_min - drone.reserve_min) / step + 1e-7)
    flies = functools.cache(lambda a, b: sky.flies(a, b, drone, step))

    def at(thing, k):
        return (k * step, *thing.position(k * step))

    def within(spans, first, last):
        return spans is None or any(x - 1e-6 <= first * step and last * step <= y + 1e-6 for x, y in spans)

    meetings = []
    for (k, ship), start in itertools.product(enumerate(instance.vessels), range(1, horizon)):
        inspection = math.ceil((drone.inspect_min if ship.inspect_min is None else ship.inspect_min) / step - 1e-9)
        end = start + inspection + spare
        a, b, c = (at(ship, k) for k in (start, start + inspection, end))
        track = [fix[1:] for fix in (a, *(fix for fix in ship.track if a[0] < fix[0] < c[0]), c)]
        follows = max(sky.shortfall(a, b, drone), sky.shortfall(b, c, drone)) <= TOLERANCE
        if within(ship.windows(), start, end) and follows and all(map(sky.clear, track, track[1:])):
            meetings.append((1 << k, start, a, end, c))
    for (origin, pad), launch in itertools.product(enumerate(instance.stations), range(horizon)):
        deadline, waiting, seen = min(horizon, launch + battery), [(0, launch, at(pad, launch))], set()
        while waiting:
            ships, now, place = waiting.pop()
            for (to, goal), land in itertools.product(enumerate(instance.stations), range(now + 1, deadline + 1)):
                if ships and within(drone.hours_min, launch, land) and flies(place, at(goal, land)):
                    yield origin, launch, ships, to, land
            for ship, start, there, end, after in meetings:
                state = ships | ship, end, after
                if not ships & ship and now < start and end < deadline and state not in seen and flies(place, there):
                    seen.add(state)
                    waiting.append(state)


def optimum(instance):
    """Steps forward in time, with each drone's type, station and first free step, and the landings that are booked."""
    swaps = [math.ceil(drone.swap_min / instance.step_min - 1e-7) for drone in types_of(instance).values()]
    options = {}
    for kind, origin, launch, *rest in set(sorties(instance)):
        options.setdefault((origin, launch), []).append((kind, *rest))
    slots = sorted(options, key=lambda slot: slot[::-1])

    @functools.cache
    def best(k, drones, landings, done):
        if k == len(slots):
            return math.fsum(ship.weight for bit, ship in enumerate(instance.vessels) if done >> bit & 1)
        station, step = slots[k]
        later = tuple(sorted((kind, at, ready if ready > step else 0) for kind, at, ready in drones))
        booked = frozenset(pad for pad in landings if pad[1] >= step)
        found = best(k + 1, later, booked, done)
        for kind, ships, to, land in options[station, step] if (station, step) not in booked else ():
            if (kind, station, 0) in later and not ships & done and (to, land) not in booked:
                others = list(later)
                others.remove((kind, station, 0))
                fleet = tuple(sorted([*others, (kind, to, land + swaps[kind])]))
                found = max(found, best(k + 1, fleet, booked | {(to, land)}, done | ships))
        return found

    fleet = [
        (kind, k, 0)
        for k, station in enumerate(instance.stations)
        for kind, name in enumerate(types_of(instance))
        for _ in range((station.fleet or {}).get(name, 0) if name else station.drones)
    ]
    return best(0, tuple(fleet), frozenset(), 0)
