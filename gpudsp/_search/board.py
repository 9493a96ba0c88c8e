"""The arrays of the hybrid's improvement step. `kernels/board.cuh` has the same constants.

A round cuts the shift into slices of time, and each slice's drones into groups of neighbours. A group in a slice is
a cell. Cells share no drone and no ship, so they are annealed side by side and then merged.
"""

from typing import NamedTuple

import numpy as np

from gpudsp._search.layout import PLAN_FIELDS, Array, Tables

MAX_GROUP = 16  # drones to a cell
SAMPLES = 4  # times in a slice at which drones are compared
POOL = 256  # uninspected ships offered to a cell in a round
MAX_REMOVED = 40
PICKS = 12  # uninspected ships tried in a move
QUEUE = MAX_REMOVED + PICKS
PASSES = 3  # chances for a cell to win its pad steps
STEP_COST = 16  # of a step in flight: half for its distance, half for its time

# The mix of moves, in percent. The rest only remove strings of visits.
SPARE_FOCUS = 30  # moves that centre on an uninspected ship
SWAP_TAILS, FORCE_IN, CHANGE_STOP = 12, 13, 20
MOST_STRINGS, SHORT_STRING, LONG_STRING = 3, 5, 10
CARVE_POOL = 8  # a third of the moves on an uninspected ship carve out a sortie for it; fewer in a larger pool
REPAIRS = 12  # visits that a route may lose to become legal again
URGE_ONE, MOST_URGE = 256, 2048
BLINK = 50  # one place of insertion in this many is overlooked

# A colony's orders for a round. It rests if SLICES is 0. A cell stops early once it has gained RECORD.
# Each round a ship that is left out gains URGE, and one that is inspected loses half of that.
STREAM, SLICES, SLICE_STEPS, FIRST_CUT, GROUP, GROUPS, MOVES, TEMPERATURE, CHARGE, RECORD, URGE = range(11)
ORDER_FIELDS = 11

# A segment is one drone's part of a slice. Its first three fields are its chain, which a draft replaces.
# LANE is the drone whose later sorties follow it, and FIXED says that those need it to end where it does.
FIRST_SHIP, COUNT, LANE, STATION, READY, DEADLINE, FIXED, CELL = range(8)
CHAIN_FIELDS = 3
SEGMENT_FIELDS = 8

# Which draft a cell puts forward, and how that went.
REPLICA, OUTCOME = range(2)
PENDING, MERGED, DROPPED = range(3)

# A node of a route is a visit (WHO is the ship) or a battery stop (WHO is ~station). A stop ARRIVEs by landing and
# LEAVEs by launching. (X, Y) is where the drone leaves. LATE is the latest arrival that keeps the rest of the route,
# at (LATE_X, LATE_Y). COST is that of the leg in. For a stop, HOLD is the earliest launch worth trying, and DUE the
# latest landing with the battery left aside.
WHO, ARRIVE, LEAVE, X, Y, LATE, LATE_X, LATE_Y, COST, HOLD, DUE = range(11)
NODE_FIELDS = 12

# A route's heading. EXIT, LIMIT and ANCHORED are its LANE, DEADLINE and FIXED, which travel with its tail.
SIZE, EXIT, LIMIT, ANCHORED, WEIGHT, EFFORT, TOUCHED, BONUS = range(8)
HEADING_FIELDS = 8


class Board(NamedTuple):
    """A plan under improvement. A back end adds a first dimension of colonies to each array."""

    orders: Array  # int64 [ORDER_FIELDS]
    segment: Array  # int32 [segments, SEGMENT_FIELDS], by slice and then drone
    member: Array  # int32 [segments]: each slice's drones, group by group
    whereabouts: Array  # int32 [slices × SAMPLES, drones, 2]
    offer: Array  # int64 [cells, POOL]: a priority and a ship, or 0
    holder: Array  # int32 [stations, horizon + 1]: 1 + the segment that has the pad then, or 0
    claim: Array  # int32, the same shape: the highest claim on it this round
    draft: Array  # int32 [replicas, PLAN_FIELDS, columns]
    chain: Array  # int32 [replicas, segments, CHAIN_FIELDS]
    gain: Array  # int64 [cells, replicas]
    verdict: Array  # int32 [cells, 2]
    urge: Array  # int32 [ships]: weight added for the search alone, in parts of URGE_ONE of the ship's own


class Workshop(NamedTuple):
    """One thread's or warp's room for a cell."""

    route: Array  # int32 [2 × group, capacity, NODE_FIELDS]: the routes, then their copies from before the move
    heading: Array  # int64 [2 × group, HEADING_FIELDS]
    pool: Array  # int32 [POOL + group × capacity]
    queue: Array  # int64 [3, QUEUE]: ships to insert, their places in the pool, their sort keys
    pad: Array  # uint8 [stations, horizon + 1]: 1 + the route that has the pad then. Left all zero


Shapes = dict[str, tuple[tuple[int, ...], type[np.generic]]]


def columns(t: Tables) -> int:
    return max(t.ships, t.drones)


def board_shapes(t: Tables, slices: int, replicas: int) -> Shapes:
    segments, cells, pads = slices * t.drones, slices * ((t.drones + 1) // 2), (t.stations, t.horizon + 1)
    return {
        "orders": ((ORDER_FIELDS,), np.int64),
        "segment": ((segments, SEGMENT_FIELDS), np.int32),
        "member": ((segments,), np.int32),
        "whereabouts": ((slices * SAMPLES, t.drones, 2), np.int32),
        "offer": ((cells, POOL), np.int64),
        "holder": (pads, np.int32),
        "claim": (pads, np.int32),
        "draft": ((replicas, PLAN_FIELDS, columns(t)), np.int32),
        "chain": ((replicas, segments, CHAIN_FIELDS), np.int32),
        "gain": ((cells, replicas), np.int64),
        "verdict": ((cells, 2), np.int32),
        "urge": ((t.ships,), np.int32),
    }


def workshop_shapes(t: Tables) -> Shapes:
    group = min(t.drones, MAX_GROUP)
    # Every visit could have a stop of its own. A move adds a few nodes before it repairs the route.
    capacity = min(2 * t.ships, 2 * t.horizon // (t.inspect + 1)) + 8
    return {
        "route": ((2 * group, capacity, NODE_FIELDS), np.int32),
        "heading": ((2 * group, HEADING_FIELDS), np.int64),
        "pool": ((POOL + min(t.ships, group * capacity),), np.int32),
        "queue": ((3, QUEUE), np.int64),
        "pad": ((t.stations, t.horizon + 1), np.uint8),
    }


def size_of(shapes: Shapes) -> int:
    return sum(int(np.prod(shape)) * np.dtype(dtype).itemsize for shape, dtype in shapes.values())
