"""The checker's rules over a whole large plan at once. It only says yes or no: the checker names what is broken."""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import ShipColumns, SortieColumns, owners
from gpudsp._model.features import features_of
from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Instance, rounded_up


def plainly_legal(instance: Instance, c: SortieColumns, plans: int = 1) -> bool:
    """Whether a plan is legal. It is also False where the instance has a rule that only the checker knows.

    The columns may hold several plans, one after another and each with the same number of drones.
    """
    drone, step, ships = instance.drone, instance.step_min, ShipColumns.of(instance.vessels)
    if (
        features_of(instance)
        or drone.slack_min
        or instance.no_fly
        or c.station_ids != [s.id for s in instance.stations]
        or c.ships.ids != ships.ids
    ):
        return False
    flier, plan_of_drone = owners(c.sortie_start), np.arange(len(c)) * plans // max(1, len(c))
    plan, stations = plan_of_drone[flier], len(c.station_ids)
    if not np.diff(c.visit_start).all() or _repeats(plan[owners(c.visit_start)] * len(ships) + c.ship):  # R5, R7
        return False
    events = np.concatenate([c.launch_min, c.land_min, c.start_min])
    on_grid = np.abs(events / step - np.round(events / step)) < 1e-6
    in_shift = (events >= -TOLERANCE_MIN) & (events <= instance.horizon_min + TOLERANCE_MIN)
    if not (on_grid & in_shift).all():  # R1
        return False
    pads = np.round(events[: 2 * len(c.origin)] / step) * stations + np.append(c.origin, c.destination)
    based = np.bincount(plan_of_drone * stations + c.base, minlength=plans * stations).reshape(plans, stations)
    follows = np.diff(flier, prepend=-1) == 0
    return bool(
        (c.land_min - c.launch_min <= drone.endurance_min - drone.reserve_min + TOLERANCE_MIN).all()  # R4
        and (c.origin == np.where(follows, np.roll(c.destination, 1), c.base[flier])).all()  # R5
        and (c.launch_min >= np.roll(c.land_min, 1) + drone.swap_min - TOLERANCE_MIN)[follows].all()
        and (based <= [s.drones for s in instance.stations]).all()
        and not _repeats(pads * plans + np.tile(plan, 2))  # R6
        and _flown(instance, ships, c)
    )


def _repeats(values: Array) -> bool:
    return not np.diff(np.sort(values)).all()


def _flown(instance: Instance, ships: ShipColumns, c: SortieColumns) -> bool:
    """R2 and R3."""
    inspection, stations = (
        rounded_up(instance, instance.drone.inspect_min),
        np.array([s.position(0) for s in instance.stations]),
    )
    end_min, firsts, lasts = c.start_min + inspection, c.visit_start[:-1], c.visit_start[1:] - 1
    met, left = ships.positions(c.ship, c.start_min), ships.positions(c.ship, end_min)
    before, before_min = np.roll(left, 1, axis=0), np.roll(end_min, 1)
    before[firsts], before_min[firsts] = stations[c.origin], c.launch_min

    def covered(a: Array, b: Array, minutes: Array | float) -> bool:
        return bool((np.hypot(*(a - b).T) - instance.drone.speed_kn * minutes / 60 <= TOLERANCE_NM).all())

    legs = np.vstack([before, left[lasts]]), np.vstack([met, stations[c.destination]])
    minutes = np.append(c.start_min - before_min, c.land_min - end_min[lasts])
    owner, ends = ships.windows
    window, end = np.searchsorted(owner, c.ship), np.searchsorted(owner, c.ship, "right")
    inside = np.zeros(len(c.ship), bool)
    while len(k := np.flatnonzero(~inside & (window < end))):
        opens, closes = ends[window[k]].T
        inside[k] = (opens - TOLERANCE_MIN <= c.start_min[k]) & (end_min[k] <= closes + TOLERANCE_MIN)
        window += 1
    in_windows = bool(inside.all())
    return (
        in_windows
        and covered(met, left, inspection)
        and covered(*legs, minutes)
        and bool((minutes >= instance.step_min - TOLERANCE_MIN).all())
    )
