"""The arrays that every back end works on. `kernels/layout.cuh` has the same constants.

Time is in steps, and places are integer points on a grid of about 10 cm, so feasibility is exact on any machine.
Logarithms are base 2, in units of 1 / LOG_ONE.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

LOG_BITS = 12
LOG_ONE = 1 << LOG_BITS
SHIP_BITS = 18
SHIP_MASK = (1 << SHIP_BITS) - 1
FAR = 2_000_000_000  # further than any two points lie apart; its square fits 63 bits
NEIGHBOURS = 2
LANDING_BITS = 11
NO_LANDING = (1 << LANDING_BITS) - 1
ROW_BITS = 10  # rows are for fewer ships than fit in these

# A span is a run of steps at which a ship's inspection may start. Row `ship` is that ship's first span.
# Its position at a step is `xy[OFFSET + step]`. CLOSING is the drone's speed plus the ship's top speed.
FIRST, LAST, OFFSET, NEXT_SPAN, CLOSING, FINAL, PIN = range(7)
SPAN_FIELDS = 8

# A plan is a field-major array with a column to a ship, and HEAD has a column to a drone.
# DRONE is -1 for a ship left out. LAUNCH and FROM are set on a sortie's first ship, LAND and TO on its last.
DRONE, NEXT, START, LAUNCH, FROM, LAND, TO, HEAD = range(8)
PLAN_FIELDS = 8

# What is known of a plan. FOUND is the iteration that found it.
SCORE, FLYING, VISITS, FOUND = range(4)
TALLY_FIELDS = 4

# A colony's integer settings. TIMED picks the heuristic that counts waiting. RAN counts finished iterations.
SEED, ANTS, ALPHA, BETA, PER_DRONE, TIMED, ITERATIONS, PATIENCE, TARGET, RAN, DONE = range(11)
COLONY_FIELDS = 11

# A colony's pheromone rule: level × KEEP + UP on the best plan, level × KEEP − DOWN elsewhere, then clamped.
KEEP, UP, DOWN, LOWEST, HIGHEST, DIVISOR, INITIAL = range(7)
RULE_FIELDS = 7

# Arcs above the common level are kept at a ship: those out of it, and those from a station into it.
OUTWARD, INWARD = range(2)
SLOTS = 31  # `level` has one more column, for the common level


class Tables(NamedTuple):
    """An instance, made ready for search. It holds only the ships in reach."""

    ships: int
    drones: int
    stations: int
    horizon: int
    endurance: int
    swap: int
    inspect: int
    reach: int  # grid units flown in a step
    slack: int  # grid units forgiven on a leg, to cover rounding
    near: int  # the floor on a distance in Eq. 14
    bucket: int  # steps to a candidate list
    buckets: int
    span: Array  # int32 [spans, SPAN_FIELDS]
    xy: Array  # int32 [positions, 2]
    home: Array  # int32 [positions]: steps to the nearest station
    nearest: Array  # int16 [positions]: that station
    weight: Array  # int64 [ships], scaled
    appeal: Array  # float32 [ships]: weight over the largest weight
    station_xy: Array  # int32 [stations, 2]
    neighbour: Array  # int32 [stations, NEIGHBOURS]: the nearest other stations
    base: Array  # int32 [drones]: where each starts
    ready: Array  # int32 [drones]: its first possible launch
    list_start: Array  # int64 [stations × (buckets + 1) + 1]; the last list of a station covers the whole shift
    listed: Array  # int32: the ships that a sortie from that station in that bucket might inspect
    log2: Array  # int32 [LOG_ONE]: of a mantissa
    gumbel: Array  # int16 [2 × LOG_ONE]: quantiles, then the upper tail in finer steps


class Rows(NamedTuple):
    """For a small instance, every ship as a candidate from every place and step. Empty for a large one.

    A ship's row is its position's index; the stations' rows follow. A ship that is no candidate has NO_LANDING.
    """

    row: Array  # int32 [rows, ships]: log η << LANDING_BITS | steps until the earliest landing, 0 from the ground


class Trail(NamedTuple):
    """Sparse pheromone."""

    arcs: Array  # int32 [colonies, 2, ships]: slots in use
    arc: Array  # int32 [colonies, 2, ships, SLOTS]: drone << SHIP_BITS | the other end
    bonus: Array  # int32, the same shape: log g over the common level's
    level: Array  # float32 [colonies, 2, ships, SLOTS + 1]
