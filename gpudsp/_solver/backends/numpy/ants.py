"""Solution construction (Alg. 1 and 2), for all ants at once. Each pass of the loop makes one move for every ant."""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.structs import CONSTANTS, LOG_ONE, records
from gpudsp._solver.backends.numpy.arithmetic import fork, gumbel, length, log2
from gpudsp._solver.backends.numpy.pheromone import Pheromone
from gpudsp._solver.backends.numpy.travel import (
    Meetings,
    first_landing,
    first_meeting,
    hours,
    last_launch,
    later_start,
    station_at,
)
from gpudsp._solver.tables.tables import Tables


class Swarm:
    """Arrays named `ant` hold indices into the swarm, one for each pair of an ant and a ship under consideration.

    `t` is the tables of the type of drone that is being moved.
    """

    def __init__(self, t: Tables, settings: Array, pheromone: Pheromone, colony: Array, number: Array) -> None:
        self.t, self.types, self.pheromone, self.colony = t, t.by_type, pheromone, colony
        self.alpha, self.beta = settings["alpha"][colony], settings["beta"][colony]
        self.stream = fork(fork(settings["seed"][colony], settings["ran"][colony]), number)
        count = len(colony)
        self.plan = records("Visit", (count, t.ships), -1)
        self.pad = np.zeros((count, t.stations, t.horizon + 1), bool)
        self.stock = np.tile(t.stock, (count, 1, 1, 1)) if t.has("BATTERIES") else np.empty(0)
        self.xy = np.zeros((count, 2), np.int64)
        self.move, self.drone, self.station, self.now, self.launch = np.zeros((5, count), np.int64)
        self.land, self.landing_station = np.zeros((2, count), np.int64)
        self.ship, self.previous = np.full((2, count), -1)  # `ship` is -1 on the ground
        self._next_drone(np.arange(count), 0)

    def fly(self, halt: Array) -> Array:
        """Alg. 2. Returns every ant's plan."""
        while len(flying := np.flatnonzero(self.drone < self.t.drones)):
            kind = self.t.drone_type[self.drone[flying]]
            for k in np.unique(kind):
                self.t = self.types[k]
                self._move(flying[kind == k], bool(halt[0]))
        return self.plan

    def _move(self, flying: Array, halted: bool) -> None:
        ant, ship = self._untried(flying[:0] if halted else flying)
        met = self._earliest_arrival(ant, ship)
        ant, ship, met = ant[met.start >= 0], ship[met.start >= 0], met.only(met.start >= 0)
        launch, land = self._movements(ant, met)
        won = np.flatnonzero(land >= 0)
        won = won[self._draw(ant[won], ship[won], met.position[won])]
        self.move[flying] += self.now[flying] < self.t.horizon

        stuck = np.setdiff1d(flying, ant[won])
        grounded = self.ship[stuck] < 0
        self._inspect(ant[won], ship[won], met.only(won), launch[won], land[won])
        self._land(stuck[~grounded])
        self._next_drone(stuck[grounded], self.drone[stuck[grounded]] + 1)

    def _untried(self, flying: Array) -> tuple[Array, Array]:
        """The paper's Tabu list, cut down to the ships that this sortie could reach at all."""
        t = self.t
        period = np.where(self.ship[flying] >= 0, self.launch[flying] // t.list_steps, t.lists)
        index = self.station[flying] * (t.lists + 1) + period
        sizes = t.list_start[index + 1] - t.list_start[index]
        ant = np.repeat(flying, sizes)
        ship = t.listed[np.arange(len(ant)) + np.repeat(t.list_start[index + 1] - np.cumsum(sizes), sizes)]
        untried = (self.plan["drone"][ant, ship] < 0) & (self._pair_weight(ant, ship) > 0)
        return ant[untried], ship[untried]

    def _deadline(self, launch: Array) -> Array:
        return np.asarray(np.minimum(hours(self.t, "deadline", launch), self.t.horizon))

    def _earliest_arrival(self, ant: Array, ship: Array) -> Meetings:
        """Alg. 1: each EAT. From a station the drone waits on the ground until the ship is within one battery."""
        t, grounded, now = self.t, self.ship[ant] < 0, self.now[ant]
        station = np.where(grounded, self.station[ant], -1)
        leave_by = np.where(grounded, t.horizon, self._deadline(self.launch[ant])) - 1
        found, pair, since = Meetings(*np.full((4, len(ant)), -1)), np.arange(len(ant)), now + 1
        while len(pair):
            met = first_meeting(t, ship[pair], self.xy[ant[pair]], now[pair], since, leave_by[pair], station[pair])
            for column, values in zip(found, met, strict=True):
                column[pair] = values
            pair = pair[grounded[pair] & (met.start >= 0)]
            met = found.only(pair)
            launch = last_launch(t, station[pair], t.xy[met.position], met.start, now[pair], met.start - 1)
            nearest, limit = t.nearest[met.leaves_from], np.full(len(pair), t.horizon)
            land = first_landing(t, t.xy[met.leaves_from], met.end, nearest, met.end + 1, limit)
            late = land > hours(t, "deadline", launch)
            pair, since = pair[late], later_start(t, ship[pair], station[pair], met.start, launch, land)[late]
        return found

    def _landing_station(self, ant: Array, met: Meetings) -> Array:
        """The nearest station, unless the drone has an end station (R11): any sortie may be its last."""
        nearest = self.t.nearest[met.leaves_from]
        end = self.t.end_station[self.drone[ant]] if self.t.has("END_STATIONS") else -1
        return np.where(end < 0, nearest, end)

    def _movements(self, ant: Array, met: Meetings) -> tuple[Array, Array]:
        """The launch, and the first free landing step within the battery and the horizon, or -1 (Eq. 4, 5 and 9)."""
        t, station, now = self.t, self.station[ant], self.now[ant]
        launch, k = np.where(self.ship[ant] < 0, met.start, self.launch[ant]), np.flatnonzero(self.ship[ant] < 0)
        while len(k):
            launch[k] = last_launch(t, station[k], t.xy[met.position[k]], met.start[k], now[k], launch[k] - 1)
            k = k[(launch[k] > now[k]) & self.pad[ant[k], station[k], launch[k]]]
        land, due, k = met.end.copy(), self._deadline(launch), np.arange(len(ant))
        to = self._landing_station(ant, met)
        while len(k):
            land[k] = first_landing(t, t.xy[met.leaves_from[k]], met.end[k], to[k], land[k] + 1, due[k])
            k = k[land[k] <= due[k]]
            k = k[self.pad[ant[k], to[k], land[k]]]
        return launch, np.where((launch >= 0) & (land <= due), land, -1)

    def _pair_weight(self, ant: Array, ship: Array) -> Array:
        """Eq. 13, doubled. A station weighs nothing."""
        return np.asarray(
            self.t.relative_weight[ship] + np.where(self.ship[ant] >= 0, self.t.relative_weight[self.ship[ant]], 0)
        )

    def _draw(self, ant: Array, ship: Array, position: Array) -> Array:
        """Eq. 15, as a race: the highest α log g + β log η plus Gumbel noise wins with just that probability."""
        t, colony, airborne = self.t, self.colony[ant], self.ship[ant] >= 0
        distance = np.maximum(length(t.xy[position] - self.xy[ant]), np.float32(t.least_distance))  # Eq. 14
        log_eta = log2(t, self._pair_weight(ant, ship)) - log2(t, distance)  # Eq. 16
        if t.heuristic is not None:
            log_eta = t.heuristic[np.where(airborne, self.ship[ant], t.ships + self.station[ant]), ship]
        arc = self.pheromone.key(colony, self.drone[ant], np.where(airborne, ship, self.station[ant]))
        side, keeper = (
            np.where(airborne, CONSTANTS["OUTWARD"], CONSTANTS["INWARD"]),
            np.where(airborne, self.ship[ant], ship),
        )
        log_g = self.pheromone.log_influence(colony, side, keeper, arc)  # Eq. 17
        noise = gumbel(t, fork(self.stream, self.move)[ant], ship)
        order = np.lexsort((ship, -(self.alpha[ant] * log_g + self.beta[ant] * log_eta + noise * LOG_ONE), ant))
        return order[np.diff(ant[order], prepend=-1) > 0]

    def _inspect(self, ant: Array, ship: Array, met: Meetings, launch: Array, land: Array) -> None:
        t, plan, follows = self.t, self.plan, self.previous[ant] >= 0
        plan["drone"][ant, ship], plan["start"][ant, ship], plan["origin"][ant, ship] = (
            self.drone[ant],
            met.start,
            self.station[ant],
        )
        plan["launch"][ant, ship] = np.where(self.ship[ant] < 0, launch, -1)
        plan["previous"][ant, ship] = self.previous[ant]
        plan["next"][ant[follows], self.previous[ant[follows]]] = ship[follows]
        self.pad[ant, self.station[ant], launch] = True
        if t.has("BATTERIES") and t.charge:  # Each launch but a drone's first takes a battery (R10).
            k = follows & (self.ship[ant] < 0)
            self.stock[ant[k], t.type, self.station[ant[k]]] -= np.arange(t.horizon + 1) >= launch[k, None]
        self.ship[ant] = self.previous[ant] = ship
        self.xy[ant], self.now[ant] = t.xy[met.leaves_from], met.end
        self.launch[ant], self.land[ant], self.landing_station[ant] = launch, land, self._landing_station(ant, met)

    def _land(self, ant: Array) -> None:
        """With no candidate left, land, swap the battery, and wait until a charged one is there for good."""
        station, land = self.landing_station[ant], self.land[ant]
        self.plan["land"][ant, self.ship[ant]], self.plan["destination"][ant, self.ship[ant]] = land, station
        self.pad[ant, station, land] = True
        t, ready = self.t, land + self.t.swap
        if t.has("BATTERIES") and t.charge:
            steps = np.arange(t.horizon + 1)
            self.stock[ant, t.type, station] += steps >= land[:, None] + t.charge
            ready = np.maximum(ready, np.where(self.stock[ant, t.type, station] < 1, steps + 1, 0).max(axis=1))
        self._stand(ant, station, ready)

    def _next_drone(self, ant: Array, drone: Array | int) -> None:
        self.drone[ant], self.previous[ant] = drone, -1
        ant = ant[self.drone[ant] < self.t.drones]
        self._stand(ant, self.t.base[self.drone[ant]], self.t.ready[self.drone[ant]])

    def _stand(self, ant: Array, station: Array, ready: Array) -> None:
        t, now = self.t, ready.astype(np.int64)
        for kind, typed in enumerate(self.types):
            now = np.where(t.drone_type[self.drone[ant]] == kind, np.maximum(now, hours(typed, "opening", now)), now)
        while (taken := (now < t.horizon) & self.pad[ant, station, np.minimum(now, t.horizon)]).any():
            now += taken
        self.ship[ant], self.station[ant], self.now[ant], self.xy[ant] = -1, station, now, station_at(t, station, now)
