"""The optimum of a tiny instance, by trying every sortie at every step. It shares no code with the solver."""

import functools
import heapq
import itertools
import math
import random

import numpy as np
import shapely

from tests.instances import OPERATIONS, RULES, awkward, with_operations, with_rules

TOLERANCE = 1e-3


def tiny(seed, rules=()):
    """Every feature of the model, and more ships than the fleet can always take."""
    rng = random.Random(seed)
    instance = awkward(seed, ships=rng.randint(4, 7), steps=rng.randint(10, 16), drones=2)
    fleet = iter([rng.choice([1, 1, 2]), rng.randint(0, 1), 0])
    stations = tuple(station.model_copy(update={"drones": next(fleet)}) for station in instance.stations)
    instance = instance.model_copy(update={"stations": stations})
    old, new = ([rule for rule in rules if rule in kind] for kind in (RULES, OPERATIONS))
    instance = with_rules(instance, seed, old) if old else instance
    return with_operations(instance, seed, new) if new else instance


def types_of(instance):
    return {None: instance.drone, **(instance.drone_types or {})}


class Sky:
    """Legs by the rules' own words. Around zones it tries every chain of corners, each piece as early as it can be."""

    def __init__(self, instance):
        self.wind = np.array(instance.wind_kn or [(0, 0, 0)], float)
        shapes = [
            (shapely.make_valid(shapely.Polygon(zone.rings[0], zone.rings[1:])).buffer(-TOLERANCE), zone.active_min)
            for zone in instance.no_fly or ()
        ]
        self.inside = shapely.union_all([shape for shape, active in shapes if active is None])
        self.timed = [(shape, *span) for shape, active in shapes for span in active or ()]
        self.spans = functools.cache(self.spans)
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

    def spans(self, a, b):
        """For each closure of a zone on a line: the shares of the line that lie in it, and the closure's times."""
        line, found = shapely.Point(a) if a == b else shapely.LineString([a, b]), []
        for shape, opens, closes in self.timed:
            for part in shapely.get_parts(shape.intersection(line)) if shape.intersects(line) else ():
                shares = [math.dist(a, point) / math.dist(a, b) for point in part.coords] if a != b else [0, 1]
                found.append((min(shares), max(shares), opens + 1e-6, closes - 1e-6))
        return found

    def open(self, a, b):
        """Whether an even flight keeps out of every closed zone."""
        return self.clear(a[1:], b[1:]) and not any(
            a[0] + enters * (b[0] - a[0]) <= closes and a[0] + exits * (b[0] - a[0]) >= opens
            for enters, exits, opens, closes in (self.spans(a[1:], b[1:]) if self.timed else ())
        )

    def at_corners(self, a, drone, tick, ticks):
        """The first tick at which the drone can be at each corner."""
        reached, waiting = {}, [(0, a[1:])]
        while waiting:
            k, place = heapq.heappop(waiting)
            if place not in reached:
                reached[place] = here = (a[0] + k * tick, *place)
                for corner in (c for c in self.corners if c not in reached and self.clear(place, c)):
                    later = (j for j in range(k + 1, ticks) if self.piece(here, (a[0] + j * tick, *corner), drone, 0))
                    for j in itertools.islice(later, 1):
                        heapq.heappush(waiting, (j, corner))
        return list(reached.values())

    def piece(self, a, b, drone, tolerance):
        return a[0] < b[0] and self.shortfall(a, b, drone) <= tolerance and self.open(a, b)

    def flies(self, a, b, drone, step):
        """Among timed zones, a drone may also wait at the start, at the end or at a corner."""
        if self.shortfall(a, b, drone) > TOLERANCE:
            return False
        if self.open(a, b):
            return True
        turns = self.at_corners(a, drone, step / 4, 4 * 8)
        ticks = np.arange(a[0] + step / 2, b[0] - step / 4, step / 2).tolist() if self.timed else []
        waits = ((t, (at, *place)) for t in turns for at in ticks if at > t[0] for place in (t[1:], b[1:]))
        return any(self.piece(t, b, drone, TOLERANCE) for t in turns) or any(
            self.piece(wait, b, drone, 0) and self.piece(t, wait, drone, 0) for t, wait in waits
        )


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
        track = [a, *(fix for fix in ship.track if a[0] < fix[0] < c[0]), c]
        follows = max(sky.shortfall(a, b, drone), sky.shortfall(b, c, drone)) <= TOLERANCE
        if within(ship.windows(), start, end) and follows and all(map(sky.open, track, track[1:])):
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
    return best_pair(instance)[1]


def best_pair(instance):
    """The most required ships, and then the highest score.

    It steps forward in time. A state has each drone's type, station, first free step, end station and whether it has
    flown; the landings that are booked; and the step from which each battery on the ground is charged.
    """
    types, step_min, names = types_of(instance), instance.step_min, [station.id for station in instance.stations]
    swaps = [math.ceil(drone.swap_min / step_min - 1e-7) for drone in types.values()]
    charges = [drone.charge_min and math.ceil(drone.charge_min / step_min - 1e-7) for drone in types.values()]
    options = {}
    for kind, origin, launch, *rest in set(sorties(instance)):
        options.setdefault((origin, launch), []).append((kind, *rest))
    slots = sorted(options, key=lambda slot: slot[::-1])

    def without(items, item):
        return [*items[: items.index(item)], *items[items.index(item) + 1 :]]

    @functools.cache
    def best(k, drones, landings, batteries, done):
        if k == len(slots):
            ships = [ship for bit, ship in enumerate(instance.vessels) if done >> bit & 1]
            astray = any(flown and end not in (-1, at) for _, at, _, end, flown in drones)
            return (-1, 0) if astray else (sum(bool(s.required) for s in ships), math.fsum(s.weight for s in ships))
        station, step = slots[k]
        later = tuple(sorted((kind, at, ready if ready > step else 0, *rest) for kind, at, ready, *rest in drones))
        shelf = tuple(sorted((kind, at, ready if ready > step else 0) for kind, at, ready in batteries))
        booked = frozenset(pad for pad in landings if pad[1] >= step)
        found = best(k + 1, later, booked, shelf, done)
        for drone in {drone for drone in later if drone[1:3] == (station, 0)} if (station, step) not in booked else ():
            kind, end, takes = drone[0], drone[3], drone[4] and charges[drone[0]]
            if takes and (kind, station, 0) not in shelf:
                continue
            left, flown = without(shelf, (kind, station, 0)) if takes else shelf, bool(end >= 0 or charges[kind])
            for _, ships, to, land in (option for option in options[station, step] if option[0] == kind):
                if not ships & done and (to, land) not in booked:
                    fleet = tuple(sorted([*without(later, drone), (kind, to, land + swaps[kind], end, flown)]))
                    back = (
                        [(kind, to, land + charges[kind])]
                        if charges[kind] and land + charges[kind] <= slots[-1][1]
                        else []
                    )
                    found = max(found, best(k + 1, fleet, booked | {(to, land)}, (*left, *back), done | ships))
        return found

    fleet, spares = [], []
    for (k, station), (kind, name) in itertools.product(enumerate(instance.stations), enumerate(types)):
        end = names.index(station.end_station) if station.end_station else -1
        fleet += [(kind, k, 0, end, False)] * ((station.fleet or {}).get(name, 0) if name else station.drones)
        spares += [(kind, k, 0)] * ((station.fleet_spares or {}).get(name, 0) if name else station.spares or 0)
    return best(0, tuple(fleet), frozenset(), tuple(spares), 0)
