"""The checker's rules over a whole large plan at once. It only says yes or no: the checker names what is broken."""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import ShipColumns, SortieColumns, owners
from gpudsp._model.features import features_of
from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Instance, rounded_up


def plainly_legal(instance: Instance, c: SortieColumns) -> bool:
    """Whether a plan is legal. It is also False where the instance has a rule that only the checker knows."""
    drone, step, ships = instance.drone, instance.step_min, ShipColumns.of(instance.vessels)
    if (
        features_of(instance)
        or drone.slack_min
        or c.station_ids != [s.id for s in instance.stations]
        or c.ships.ids != ships.ids
    ):
        return False
    if not np.diff(c.visit_start).all() or len(np.unique(c.ship)) < len(c.ship):  # R5, R7
        return False
    events = np.concatenate([c.launch_min, c.land_min, c.start_min])
    on_grid = np.abs(events / step - np.round(events / step)) < 1e-6
    in_shift = (events >= -TOLERANCE_MIN) & (events <= instance.horizon_min + TOLERANCE_MIN)
    if not (on_grid & in_shift).all():  # R1
        return False
    pads = np.round(events[: 2 * len(c.origin)] / step) * len(c.station_ids) + np.append(c.origin, c.destination)
    flier = owners(c.sortie_start)
    follows = np.diff(flier, prepend=-1) == 0
    return bool(
        (c.land_min - c.launch_min <= drone.endurance_min - drone.reserve_min + TOLERANCE_MIN).all()  # R4
        and (c.origin == np.where(follows, np.roll(c.destination, 1), c.base[flier])).all()  # R5
        and (c.launch_min >= np.roll(c.land_min, 1) + drone.swap_min - TOLERANCE_MIN)[follows].all()
        and (np.bincount(c.base, minlength=len(c.station_ids)) <= [s.drones for s in instance.stations]).all()
        and len(np.unique(pads)) == len(pads)  # R6
        and _flown(instance, ships, c)
    )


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
    start = np.full(len(ships), np.nan)
    start[c.ship] = c.start_min
    inside = (ends[:, 0] - TOLERANCE_MIN <= start[owner]) & (start[owner] + inspection <= ends[:, 1] + TOLERANCE_MIN)
    in_windows = len(np.unique(owner[inside])) == len(c.ship)
    return (
        in_windows
        and covered(met, left, inspection)
        and covered(*legs, minutes)
        and bool((minutes >= instance.step_min - TOLERANCE_MIN).all())
    )
