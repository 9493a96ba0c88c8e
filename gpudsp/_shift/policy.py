"""Planning without hindsight: each drone's next orders are those that do best over many sampled futures."""

import math
from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._model.features import Feature, features_of, whole_steps
from gpudsp._model.instance import Instance, Point, fleet_of
from gpudsp._model.plan import Expectation
from gpudsp._native.structs import records
from gpudsp._rules.calendar import Stock
from gpudsp._rules.grid import Pad
from gpudsp._rules.travel import Travel
from gpudsp._rules.wind import in_moving_air
from gpudsp._shift.candidates import Candidates, Position
from gpudsp._shift.fleet import DroneState, Meeting, Trip, with_batteries
from gpudsp._shift.futures.sampling import Sampler
from gpudsp._shift.rollouts import LAND, LOITER, ORDERS, PURSUE, WAIT, Order, Rollouts
from gpudsp._solver.backends.interface import Device, Engine
from gpudsp._solver.search.control import log
from gpudsp._solver.tables.fleet import fleet_tables
from gpudsp._solver.tables.problem import outer_tables

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.shift import Shift

MOST_DRONES = 64  # The work of a decision grows with the square of the fleet.
LONGEST_FUTURE_MIN = 480
_FEWEST_FUTURES, _MOST_PLACES = 12, 20_000_000  # The second holds a decision's futures to about 200 MB.


class Situation(NamedTuple):
    """How a shift stands at a step. `claimed` has the ships that are inspected, or are being inspected."""

    now: int
    drones: Sequence[DroneState]
    claimed: Collection[str]
    stock: Stock
    urgent: Collection[str] = ()


class Forecast(NamedTuple):
    """Each planned ship's chance of being inspected, and the score that the rest of the shift is expected to add."""

    chances: dict[str, float]
    gain: Expectation


class Policy:
    """It plans on a grid of about a minute, whatever the shift's step is."""

    def __init__(
        self, shift: "Shift", instance: Instance, engine: Engine, threads: int, seed: int,
        learner: Executor | None = None,
    ) -> None:  # fmt: skip
        self.shift, self._engine, self._threads = shift, engine, threads
        self.sampler = Sampler(shift, seed, threads, learner)
        self.device: Device | None = None
        self.take_conditions(instance)

    def take_conditions(self, instance: Instance) -> None:
        """Plan with an instance's stations, fleet, wind and zones from now on. Its ships do not matter."""
        self.stride = max(1, math.floor(1 / instance.step_min + 1e-9))
        coarse = instance.model_copy(update={"vessels": (), "step_min": self.stride * instance.step_min})
        self.travel, timed = Travel(coarse, self._threads), self.shift.scenario.inspection
        features = features_of(coarse) | (Feature.INSPECTION_TIMES if timed.by_type or timed.by_length else Feature(0))
        types = fleet_tables(self.travel, features, False)
        for t in types:
            t.span = records("Span", 0)
        self.tables = outer_tables(types)
        self.close()
        self.device = self._engine.device(self._threads, self.tables.features)
        self.on_device = self.tables.on_device(self.device.upload, self.device.address)

    def close(self) -> None:
        if self.device:
            self.device.close()

    def orders(self, situation: Situation, until: int) -> list[DroneState]:
        """The drones, with trips that keep each busy until a step. Their present trips stand unless a change gains."""
        if not any(_needs_orders(drone, until) for drone in situation.drones):
            return list(situation.drones)
        decision = _Decision(self, situation, tuning.DECIDING.ahead_min + (until - situation.now) * self.minutes_a_step)
        decision.choose(until // self.stride)
        return decision.drones()

    def forecast(self, situation: Situation) -> Forecast:
        """What the drones' trips are expected to bring, if the drones go on by the rollouts' rule after them."""
        return _Decision(self, situation, LONGEST_FUTURE_MIN).forecast()

    @property
    def minutes_a_step(self) -> float:
        return self.travel.step / self.stride


def samples_futures(shift: "Shift", instance: Instance) -> bool:
    """Whether a shift is planned over futures, and not on one forecast."""
    drones = sum(sum(fleet_of(station).values()) for station in instance.stations)
    if shift.forecast.samples_futures and drones > MOST_DRONES:
        log.warning("A fleet of more than %d drones is planned on one forecast, and not over futures.", MOST_DRONES)
    return shift.forecast.samples_futures and 0 < drones <= MOST_DRONES


def _needs_orders(drone: DroneState, until: int) -> bool:
    return not drone.grounded and (drone.pad.step <= until if drone.place is None else drone.free < until)


class _Decision:
    def __init__(self, policy: Policy, situation: Situation, ahead_min: float) -> None:
        assert policy.device
        options, travel, t = tuning.DECIDING, policy.travel, policy.tables
        self._policy, self._situation, self._stations = policy, situation, list(travel.stations)
        self._first = first = max(0, situation.now) // policy.stride
        steps, minute = max(2, min(math.ceil(ahead_min / travel.step), t.horizon - first) + 1), first * travel.step
        known = policy.sampler.known_at(minute, steps * travel.step, situation.claimed)
        self._active, stock = with_batteries([d for d in situation.drones if not d.grounded], situation.stock)
        affordable = int(options.most_work / (max(1, len(known.ids)) * max(1, len(self._active)) ** 2))
        affordable = min(affordable, _MOST_PLACES // (steps * max(1, len(known.ids))))
        count = policy.shift.forecast.futures or max(_FEWEST_FUTURES, min(options.futures, affordable))
        sample = policy.sampler.sample(known, minute, count, t, travel.step, travel.grid_nm, steps, situation.claimed)
        self._ids, ships = known.ids, sample.open.shape[2]
        self._number = {ship: k for k, ship in enumerate(known.ids)}
        required, inspect = np.zeros(ships, np.uint8), np.full(ships, -1, np.int32)
        required[: len(known.ids)] = [
            bool(p.required) or s in situation.urgent for s, p in zip(known.ids, known.priorities, strict=True)
        ]
        for k, minutes in enumerate(
            map(policy.shift.inspection_minutes, known.ids) if t.has("INSPECTION_TIMES") else ()
        ):
            inspect[k] = -1 if minutes is None else whole_steps(travel.instance, minutes) + travel.slack
        self._unit = float(sample.weight[sample.weight > 0].mean()) if sample.weight.any() else 1.0
        self._flyers = records("Flyer", len(self._active), -1)
        self._positions = [self._start(drone, flyer) for drone, flyer in zip(self._active, self._flyers, strict=True)]
        if t.has("BATTERIES"):
            table = stock.table()[: t.types, :, :: policy.stride][..., : t.horizon + 1]
            policy.device.write(policy.on_device["stock"], np.ascontiguousarray(table))
        self._rollouts = Rollouts(
            policy.device, policy.on_device, sample, first, travel.step, self._flyers, required, inspect
        )
        self._sample, self._required = sample, required
        self._orders = [self._orders_in(drone) for drone in self._active]
        self._chosen: list[list[tuple[Order, Array]]] = [[] for _ in self._active]

    def _on_grid(self, place: Point) -> tuple[int, int]:
        return round(place[0] / self._policy.travel.grid_nm), round(place[1] / self._policy.travel.grid_nm)

    def _start(self, drone: DroneState, flyer: Array) -> Position:
        stride, t, station = self._policy.stride, self._policy.tables, self._stations.index(drone.pad.station)
        flyer["type"] = [kind.type for kind in self._policy.travel.types()].index(drone.type) * t.has("DRONE_TYPES")
        flyer["next"], flyer["end_station"] = 0, self._stations.index(drone.end) if drone.end else -1
        if drone.place is None:
            flyer["free"], flyer["station"] = (step := -(-drone.pad.step // stride)), station
            return Position(
                step, self._on_grid(self._policy.travel.place_of(Pad(drone.pad.station, step))), station, step
            )
        at = Position(drone.free // stride, self._on_grid(drone.place), -1, drone.pad.step // stride)
        flyer["free"], flyer["launch"], flyer["origin"] = at.step, at.launch, station
        flyer["at"] = in_moving_air(t.air, np.array(at.place), min(at.step, t.horizon))
        return at

    def _orders_in(self, drone: DroneState) -> list[Order]:
        """A drone's trips as orders. Ships that are no longer known are left out."""
        orders, stride = [], self._policy.stride
        for k, trip in enumerate(drone.trips):
            if (k or drone.place is None) and trip.launch.step > max(drone.pad.step, self._situation.now + 1):
                orders.append(Order(kind=WAIT, until=trip.launch.step // stride))
            for ship, step, aim in trip.meetings:
                if ship in self._number:
                    orders.append(Order(kind=PURSUE, target=self._number[ship], until=step // stride))
                elif not ship and aim and step > self._situation.now:
                    orders.append(Order(self._on_grid(aim), LOITER, until=step // stride))
            if trip.lands or k + 1 < len(drone.trips):
                orders.append(Order(kind=LAND, target=self._stations.index(trip.landing.station)))
        return orders[: ORDERS - 1]

    def choose(self, until: int) -> None:
        """Choose one order at a time, always for the drone that is free first, given all other drones' orders."""
        old, positions = [list(orders) for orders in self._orders], self._positions
        promising = Candidates(self._sample, self._policy.tables, self._first, self._policy.travel.step, self._required)
        waiting = {k for k, at in enumerate(positions) if at.step + (at.station < 0) <= until}
        while waiting:
            drone = min(waiting, key=lambda k: (positions[k].step, not old[k], k))
            chosen, t = self._chosen[drone], self._policy.tables.by_type[self._flyers["type"][drone]]
            unchanged = all(a[:3] == b[:3] for (a, _), b in zip(chosen, old[drone], strict=False))
            kept = old[drone][len(chosen)] if unchanged and len(chosen) < len(old[drone]) else None
            barred = {order.target for listed in self._chosen for order, _ in listed if order.kind == PURSUE}
            candidates = promising.of(t, positions[drone], int(self._flyers["end_station"][drone]), barred, kept)
            self._orders[drone] = [order for order, _ in chosen]
            gain, fulfilment = self._rollouts.run(self._orders, drone, candidates)
            steady = kept is not None and candidates[0][:3] == kept[:3] and positions[drone].station < 0
            best = self._best(gain, fulfilment[..., -1], candidates, steady)
            chosen.append((candidates[best], fulfilment[:, best, -1]))
            self._orders[drone].append(candidates[best])
            at = positions[drone] = _after(positions[drone], *chosen[-1])
            if at.step + (at.station < 0) > until or len(chosen) == ORDERS - 1:
                waiting.remove(drone)

    def _best(self, gain: Array, fulfilment: Array, candidates: list[Order], steady: bool) -> int:
        """With `steady`, the first candidate is what the drone is doing now."""
        options, weight, required = tuning.DECIDING, gain["weight"] / self._unit, gain["required"].mean(axis=0)
        # An order that can seldom be carried out would only pass the choice on to the rule.
        possible = (fulfilment["start"] >= 0).any(axis=0) & (
            np.median(fulfilment["end"] - fulfilment["begun"], axis=0) > 0
        )
        possible |= [order.kind in (LAND, WAIT) for order in candidates]
        fit = possible & (required >= required[possible].max() - options.required_lead)
        value = weight.mean(axis=0) - 1e-4 * np.array([order.kind not in (LAND, WAIT) for order in candidates])
        if steady and fit[0]:
            error = (weight - weight[:, :1]).std(axis=0) / math.sqrt(len(weight))
            value[1:] -= options.steadiness + options.doubt * error[1:]
        return int(np.where(fit, value, -np.inf).argmax())

    def drones(self) -> list[DroneState]:
        trips = {d.id: self._trips(d, chosen) for d, chosen in zip(self._active, self._chosen, strict=True) if chosen}
        taken = {meeting.ship for flown in trips.values() for trip in flown for meeting in trip.meetings}

        def left_to(drone: DroneState) -> tuple[Trip, ...]:
            return tuple(t._replace(meetings=tuple(m for m in t.meetings if m.ship not in taken)) for t in drone.trips)

        return [replace(drone, trips=trips.get(drone.id, left_to(drone))) for drone in self._situation.drones]

    def _trips(self, drone: DroneState, chosen: list[tuple[Order, Array]]) -> tuple[Trip, ...]:
        travel, stride, trips = self._policy.travel, self._policy.stride, list[Trip]()
        pad, meetings, airborne = drone.pad, list[Meeting](), drone.place is not None
        for order, how in chosen:
            done = how[how["start"] >= 0] if (how["start"] >= 0).any() else how
            step, (x, y) = round(np.median(done["start"])) * stride, np.median(done["place"], axis=0) * travel.grid_nm
            if order.kind == WAIT:
                pad = Pad(pad.station, max(pad.step, order.until * stride))
            elif order.kind == LAND:
                trips.append(Trip(pad, tuple(meetings), Pad(self._stations[order.target], step)))
                pad, meetings, airborne = Pad(self._stations[order.target], step + 1), [], False
            elif order.kind == PURSUE:
                meetings.append(Meeting(self._ids[order.target], max(step, order.until * stride), (float(x), float(y))))
            else:
                aim = order.place[0] * travel.grid_nm, order.place[1] * travel.grid_nm
                meetings.append(Meeting("", order.until * stride, aim))
        if meetings or airborne:  # The landing is only where the drone would go if it got no further order.
            place = meetings[-1].aim if meetings else drone.place
            assert place
            home = drone.end or min(
                travel.stations, key=lambda s: math.dist(place, travel.place_of(Pad(s, self._first)))
            )
            trips.append(
                Trip(pad, tuple(meetings), Pad(home, meetings[-1].step if meetings else drone.free), lands=False)
            )
        return tuple(trips)

    def forecast(self) -> Forecast:
        chances, scores = dict[str, float](), np.zeros(1)
        for drone, orders in enumerate(self._orders):
            if orders or not drone:
                gain, fulfilment = self._rollouts.run(self._orders, drone, [Order()])
                succeeded, scores = (fulfilment["start"][:, 0] >= 0).mean(axis=0).tolist(), gain["score"][:, 0]
                chances |= {
                    self._ids[o.target]: round(p, 2)
                    for o, p in zip(orders, succeeded, strict=False)
                    if o.kind == PURSUE
                }
        for ship, step, _ in (m for drone in self._active for trip in drone.trips for m in trip.meetings):
            # A visit beyond the orders is given the chance that its ship can be inspected at its time.
            if ship in self._number and ship not in chances:
                ahead = min(step // self._policy.stride - self._first, self._sample.open.shape[1] - 1)
                stays = self._sample.open[:, ahead, self._number[ship]] >= min(255, max(1, self._policy.tables.inspect))
                chances[ship] = round(float(stays.mean()), 2)
        low, high = np.quantile(scores, [0.1, 0.9]).tolist()
        return Forecast(chances, Expectation(score=float(scores.mean()), low=low, high=high))


def _after(at: Position, order: Order, how: Array) -> Position:
    step = max(at.step + 1, round(np.median(how["end"])))
    if order.kind == WAIT:
        return at._replace(step=step, launch=step)
    x, y = np.median(how["place"][how["start"] >= 0] if (how["start"] >= 0).any() else [at.place], axis=0)
    if order.kind == LAND:
        return Position(step, (int(x), int(y)), order.target, step)
    return Position(step, (int(x), int(y)), -1, at.launch)
