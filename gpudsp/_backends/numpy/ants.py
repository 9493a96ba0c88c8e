"""Solution construction (Alg. 1 and 2), for all ants at once. Each pass of the loop makes one move for every ant."""

import numpy as np

from gpudsp._arrays import Array
from gpudsp._backends.numpy.arithmetic import fork, gumbel, leg, length, log2
from gpudsp._backends.numpy.pheromone import Pheromone
from gpudsp._native.structs import CONSTANTS, LOG_ONE, records
from gpudsp._tables.problem import Tables


class Swarm:
    """Arrays named `ant` hold indices into the swarm, one for each pair of an ant and a ship under consideration."""

    def __init__(self, t: Tables, settings: Array, pheromone: Pheromone, colony: Array, number: Array) -> None:
        self.t, self.pheromone, self.colony = t, pheromone, colony
        self.alpha, self.beta = settings["alpha"][colony], settings["beta"][colony]
        self.stream = fork(fork(settings["seed"][colony], settings["ran"][colony]), number)
        count = len(colony)
        self.plan = records("Visit", (count, t.ships), -1)
        self.pad = np.zeros((count, t.stations, t.horizon + 1), bool)
        self.xy = np.zeros((count, 2), np.int64)
        self.move, self.drone, self.station, self.now, self.launch = np.zeros((5, count), np.int64)
        self.land, self.landing_station = np.zeros((2, count), np.int64)
        self.ship, self.previous = np.full((2, count), -1)  # `ship` is -1 on the ground
        self._next_drone(np.arange(count), 0)

    def fly(self, halt: Array) -> Array:
        """Alg. 2. Returns every ant's plan."""
        while len(flying := np.flatnonzero(self.drone < self.t.drones)):
            ant, ship = self._untried(flying[:0] if halt[0] else flying)
            start, at = self._earliest_arrival(ant, ship)
            ant, ship, start, at = (column[start >= 0] for column in (ant, ship, start, at))
            launch, land = self._movements(ant, start, at)
            ant, ship, start, at, launch, land = (column[land >= 0] for column in (ant, ship, start, at, launch, land))
            won = self._draw(ant, ship, at)
            self.move[flying] += self.now[flying] < self.t.horizon

            stuck = np.setdiff1d(flying, ant[won])
            grounded = self.ship[stuck] < 0
            self._inspect(ant[won], ship[won], start[won], at[won], launch[won], land[won])
            self._land(stuck[~grounded])
            self._next_drone(stuck[grounded], self.drone[stuck[grounded]] + 1)
        return self.plan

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

    def _earliest_arrival(self, ant: Array, ship: Array) -> tuple[Array, Array]:
        """Alg. 1: each EAT, or -1, and the ship's positions at its start and end. Steps that cannot do are jumped."""
        t = self.t
        start, at = np.full(len(ant), -1), np.zeros((len(ant), 2), np.int64)
        pair, span, step = np.arange(len(ant)), ship, self.now[ant] + 1
        while len(pair):
            row, a = t.span[span], ant[pair]
            step = np.maximum(step, row["first"])
            inside = step <= row["last"]
            here = row["offset"] + row["stride"] * np.minimum(step, row["last"])
            ends = here + row["stride"] * t.inspect
            flight = leg(t, t.xy[here] - self.xy[a])
            short = flight - (step - self.now[a])
            # From a station the drone waits on the ground, so the ship must also be within one battery.
            excess = np.where(self.ship[a] < 0, flight + t.inspect + self._home(ends) - t.endurance, 0)
            met = inside & (short <= 0) & (excess <= 0)
            start[pair[met]], at[pair[met]] = step[met], np.column_stack([here, ends])[met]
            jump = np.maximum(1, (np.maximum(short, excess // 2) - 1) * t.reach // row["closing"])
            span, step = np.where(inside, span, row["next"]), np.where(inside, step + jump, self.now[a] + 1)
            going = ~met & (span >= 0)
            pair, span, step = pair[going], span[going], step[going]
        return start, at

    def _movements(self, ant: Array, start: Array, at: Array) -> tuple[Array, Array]:
        """The launch, and the first free landing step within the battery and the horizon, or -1 (Eq. 4, 5 and 9)."""
        t, grounded = self.t, self.ship[ant] < 0
        launch = np.where(grounded, start - leg(t, t.xy[at[:, 0]] - self.xy[ant]), self.launch[ant])
        while (taken := grounded & self.pad[ant, self.station[ant], launch]).any():
            launch -= taken
        land = self._free_step(ant, t.nearest[at[:, 1]], start + t.inspect + self._home(at[:, 1]), t.horizon + 1)
        return launch, np.where(land <= np.minimum(launch + t.endurance, t.horizon), land, -1)

    def _home(self, position: Array) -> Array:
        """Steps to the nearest station."""
        return leg(self.t, self.t.xy[position] - self.t.station_xy[self.t.nearest[position]])

    def _free_step(self, ant: Array, station: Array, step: Array, end: int) -> Array:
        while (taken := (step < end) & self.pad[ant, station, np.minimum(step, self.t.horizon)]).any():
            step = step + taken
        return step

    def _pair_weight(self, ant: Array, ship: Array) -> Array:
        """Eq. 13, doubled. A station weighs nothing."""
        return np.asarray(
            self.t.relative_weight[ship] + np.where(self.ship[ant] >= 0, self.t.relative_weight[self.ship[ant]], 0)
        )

    def _draw(self, ant: Array, ship: Array, at: Array) -> Array:
        """Eq. 15, as a race: the highest α log g + β log η plus Gumbel noise wins with just that probability."""
        t, colony, airborne = self.t, self.colony[ant], self.ship[ant] >= 0
        distance = np.maximum(length(t.xy[at[:, 0]] - self.xy[ant]), np.float32(t.least_distance))  # Eq. 14
        log_eta = log2(t, self._pair_weight(ant, ship)) - log2(t, distance)  # Eq. 16
        arc = self.pheromone.key(colony, self.drone[ant], np.where(airborne, ship, self.station[ant]))
        side, keeper = (
            np.where(airborne, CONSTANTS["OUTWARD"], CONSTANTS["INWARD"]),
            np.where(airborne, self.ship[ant], ship),
        )
        log_g = self.pheromone.log_influence(colony, side, keeper, arc)  # Eq. 17
        noise = gumbel(t, fork(self.stream, self.move)[ant], ship)
        order = np.lexsort((ship, -(self.alpha[ant] * log_g + self.beta[ant] * log_eta + noise * LOG_ONE), ant))
        return order[np.diff(ant[order], prepend=-1) > 0]

    def _inspect(self, ant: Array, ship: Array, start: Array, at: Array, launch: Array, land: Array) -> None:
        t, plan, follows = self.t, self.plan, self.previous[ant] >= 0
        plan["drone"][ant, ship], plan["start"][ant, ship], plan["origin"][ant, ship] = (
            self.drone[ant],
            start,
            self.station[ant],
        )
        plan["launch"][ant, ship] = np.where(self.ship[ant] < 0, launch, -1)
        plan["previous"][ant, ship] = self.previous[ant]
        plan["next"][ant[follows], self.previous[ant[follows]]] = ship[follows]
        self.pad[ant, self.station[ant], launch] = True
        self.ship[ant] = self.previous[ant] = ship
        self.xy[ant], self.now[ant] = t.xy[at[:, 1]], start + t.inspect
        self.launch[ant], self.land[ant], self.landing_station[ant] = launch, land, t.nearest[at[:, 1]]

    def _land(self, ant: Array) -> None:
        """With no candidate left, land at the nearest station and swap the battery."""
        station, land = self.landing_station[ant], self.land[ant]
        self.plan["land"][ant, self.ship[ant]], self.plan["destination"][ant, self.ship[ant]] = land, station
        self.pad[ant, station, land] = True
        self._stand(ant, station, land + self.t.swap)

    def _next_drone(self, ant: Array, drone: Array | int) -> None:
        self.drone[ant], self.previous[ant] = drone, -1
        ant = ant[self.drone[ant] < self.t.drones]
        self._stand(ant, self.t.base[self.drone[ant]], self.t.ready[self.drone[ant]])

    def _stand(self, ant: Array, station: Array, ready: Array) -> None:
        self.ship[ant], self.station[ant], self.xy[ant] = -1, station, self.t.station_xy[station]
        self.now[ant] = self._free_step(ant, station, ready, self.t.horizon)
