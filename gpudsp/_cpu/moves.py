"""An ant's next move: EAT and feasibility (Alg. 1), and the draw (Eq. 13 to 16).

The draw is a Gumbel race. Each candidate gets α log g + β log η plus its own noise and the highest wins, which
picks with the probabilities of Eq. 15. The order in which candidates are looked at cannot change the winner.
"""

from typing import NamedTuple

import numpy as np

from gpudsp._cpu.chance import gumbel, log2
from gpudsp._cpu.geometry import earliest, leg, length
from gpudsp._cpu.hopes import HOPE_UNIT, NO_HOPE, next_hope, raise_hopes
from gpudsp._jit import inlined
from gpudsp._search.layout import (
    CLOSING,
    DRONE,
    FIRST,
    INWARD,
    LANDING_BITS,
    LOG_ONE,
    NEXT_SPAN,
    NO_LANDING,
    OUTWARD,
    ROW_BITS,
    SHIP_BITS,
    SHIP_MASK,
    Array,
    Rows,
    Tables,
    Trail,
)

NO_BID = -(1 << 62)


class Place(NamedTuple):
    """Where an ant's drone is."""

    ship: int  # just inspected, or -1 on the ground
    station: int  # on which it stands, or from which it launched
    row: int
    x: int
    y: int
    now: int
    launch: int
    deadline: int  # for landing


class Taste(NamedTuple):
    """How an ant weighs one move."""

    colony: int
    alpha: int
    beta: int
    timed: int
    owner: int  # whose pheromone it reads, shifted as in `Trail.arc`
    inward: int  # the most that pheromone adds to a key from a station
    stream: np.uint64


@inlined
def meeting(t: Tables, p: Place, ship: int) -> tuple[int, int]:
    """A ship's EAT and its position's index, or -1 if the battery does not allow it."""
    until = p.deadline - t.inspect - 1
    since = p.now + 1
    while True:
        start, at = earliest(t, ship, p.x, p.y, p.now, since, until)
        if start < 0:
            return -1, 0
        rest = t.inspect + t.home[at + t.inspect]
        if p.ship >= 0:
            return (start if start + rest <= p.deadline else -1), at
        # On the ground the drone can wait for the ship to come into range.
        excess = leg(t, t.xy[at, 0] - p.x, t.xy[at, 1] - p.y) + rest - t.endurance
        if excess <= 0:
            return start, at
        since = start + 1
        if t.span[ship, NEXT_SPAN] < 0:
            since += min(t.horizon, max(0, excess - 2) * t.reach // (2 * (t.span[ship, CLOSING] - t.reach)))


@inlined
def movements(t: Tables, p: Place, pad: Array, start: int, at: int) -> tuple[int, int]:
    """The sortie's launch, and its first free landing step after this meeting, or -1 (R6)."""
    launch = p.launch
    if p.ship < 0:
        launch = start - leg(t, t.xy[at, 0] - p.x, t.xy[at, 1] - p.y)
        while pad[p.station, launch]:
            launch -= 1
    at += t.inspect
    land, deadline = start + t.inspect + t.home[at], min(launch + t.endurance, t.horizon)
    while land <= deadline and pad[t.nearest[at], land]:
        land += 1
    return launch, (land if land <= deadline else -1)


@inlined
def pair_weight(t: Tables, p: Place, ship: int) -> np.float32:
    return np.float32(t.appeal[ship] + (t.appeal[p.ship] if p.ship >= 0 else np.float32(0)))


@inlined
def log_eta(t: Tables, p: Place, ship: int, at: int) -> int:
    """Eq. 16, less the factor 1/2 that all candidates share."""
    distance = max(length(t.xy[at, 0] - p.x, t.xy[at, 1] - p.y), np.float32(t.near))
    return log2(t, pair_weight(t, p, ship)) - log2(t, distance)


@inlined
def log_rate(t: Tables, p: Place, ship: int, start: int) -> int:
    """The hybrid's heuristic: weight over elapsed time, waiting included."""
    return log2(t, t.appeal[ship]) - log2(t, np.float32(start + t.inspect - p.now))


@inlined
def pack(key: int, ship: int) -> int:
    """One integer that orders bids by key, then by the lower ship."""
    return (key << SHIP_BITS) | (SHIP_MASK - ship)


@inlined
def unpack(offer: int) -> int:
    return SHIP_MASK - (offer & SHIP_MASK)


@inlined
def inward_bonus(trail: Trail, taste: Taste, station: int, ship: int) -> int:
    for slot in range(trail.arcs[taste.colony, INWARD, ship]):
        if trail.arc[taste.colony, INWARD, ship, slot] == taste.owner | station:
            return int(trail.bonus[taste.colony, INWARD, ship, slot])
    return 0


@inlined
def bid(t: Tables, p: Place, taste: Taste, pad: Array, ship: int, bonus: int, best: int) -> int:
    """The higher of `best` and an uninspected ship's bid, if it is a candidate."""
    if (t.appeal[ship] if taste.timed else pair_weight(t, p, ship)) == 0:
        return best
    chance = taste.alpha * bonus + gumbel(t, taste.stream, ship) * LOG_ONE
    if taste.timed:
        hope = log_rate(t, p, ship, max(p.now + 1, t.span[ship, FIRST]))
        if pack(chance + taste.beta * hope, ship) <= best:
            return best
    start, at = meeting(t, p, ship)
    if start < 0:
        return best
    offer = pack(chance + taste.beta * (log_rate(t, p, ship, start) if taste.timed else log_eta(t, p, ship, at)), ship)
    return offer if offer > best and movements(t, p, pad, start, at)[1] >= 0 else best


@inlined
def scan_list(t: Tables, trail: Trail, p: Place, taste: Taste, plan: Array, pad: Array, best: int) -> int:
    """The best bid among the ships listed for this sortie."""
    index = p.station * (t.buckets + 1) + (p.launch // t.bucket if p.ship >= 0 else t.buckets)
    for k in range(t.list_start[index], t.list_start[index + 1]):
        ship = t.listed[k]
        if plan[DRONE, ship] < 0:
            bonus = inward_bonus(trail, taste, p.station, ship) if p.ship < 0 else 0
            best = bid(t, p, taste, pad, ship, bonus, best)
    return best


@inlined
def steps_left(p: Place) -> int:
    return min(p.deadline - p.now, NO_LANDING - 1)


@inlined
def row_bid(
    t: Tables, rows: Rows, p: Place, taste: Taste, pad: Array, ship: int, bonus: int, best: int, wary: bool
) -> int:
    eta = rows.row[p.row, ship] >> LANDING_BITS
    key = taste.alpha * bonus + taste.beta * eta + gumbel(t, taste.stream, ship) * LOG_ONE
    offer = max(best, pack(key, ship))
    if wary and offer > best:
        start, at = meeting(t, p, ship)
        return offer if movements(t, p, pad, start, at)[1] >= 0 else best
    return offer


@inlined
def scan_row(
    t: Tables, rows: Rows, trail: Trail, p: Place, taste: Taste, plan: Array, pad: Array, hopes: Array, best: int,
    wary: bool,
) -> int:  # fmt: skip
    """The same from a precomputed row. Ships get their true bids in order of hope, until no other could win."""
    hope = raise_hopes(
        hopes, rows.row[p.row], plan[DRONE], trail.arcs[taste.colony, INWARD],
        taste.beta / (LOG_ONE * HOPE_UNIT), taste.inward // (LOG_ONE * HOPE_UNIT) if p.ship < 0 else 0, steps_left(p),
        taste.stream,
    )  # fmt: skip
    while hope != NO_HOPE and pack(((hope >> ROW_BITS) + 1) * HOPE_UNIT * LOG_ONE, 0) > best:
        ship = hope & ((1 << ROW_BITS) - 1)
        bonus = inward_bonus(trail, taste, p.station, ship) if p.ship < 0 else 0
        best = row_bid(t, rows, p, taste, pad, ship, bonus, best, wary)
        hope = next_hope(hopes, hope)
    return best


@inlined
def choose(
    t: Tables, rows: Rows, trail: Trail, p: Place, taste: Taste, plan: Array, pad: Array, hopes: Array, wary: bool
) -> int:
    """The next ship, or -1 with no candidate. Unless `wary`, it may be one that finds no free landing step."""
    best, by_row = NO_BID, len(rows.row) > 0 and not taste.timed
    if p.ship >= 0:  # a scan gives these ships no bonus, so their bids here are the ones that count
        for slot in range(trail.arcs[taste.colony, OUTWARD, p.ship]):
            ship = trail.arc[taste.colony, OUTWARD, p.ship, slot] - taste.owner
            if 0 <= ship <= SHIP_MASK and plan[DRONE, ship] < 0:
                bonus = trail.bonus[taste.colony, OUTWARD, p.ship, slot]
                if not by_row:
                    best = bid(t, p, taste, pad, ship, bonus, best)
                elif rows.row[p.row, ship] & NO_LANDING <= steps_left(p):
                    best = row_bid(t, rows, p, taste, pad, ship, bonus, best, wary)
    if by_row:
        best = scan_row(t, rows, trail, p, taste, plan, pad, hopes, best, wary)
    else:
        best = scan_list(t, trail, p, taste, plan, pad, best)
    return -1 if best == NO_BID else unpack(best)


@inlined
def next_visit(
    t: Tables, rows: Rows, trail: Trail, p: Place, taste: Taste, plan: Array, pad: Array, hopes: Array
) -> tuple[int, int, int, int, int]:
    """The next ship or -1, with its meeting and movements. The pads seldom bar one, so only the winner is tried."""
    wary = False
    while True:
        ship = choose(t, rows, trail, p, taste, plan, pad, hopes, wary)
        if ship < 0:
            return -1, 0, 0, 0, 0
        start, at = meeting(t, p, ship)
        launch, land = movements(t, p, pad, start, at)
        if land >= 0:
            return ship, start, at, launch, land
        wary = True
