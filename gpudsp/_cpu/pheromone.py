"""The pheromone update (Eq. 17 and 18) and the end of an iteration."""

import numpy as np

from gpudsp._cpu.chance import log2
from gpudsp._cpu.lean import lean
from gpudsp._jit import entry, inlined
from gpudsp._search.layout import (
    DIVISOR,
    DONE,
    DOWN,
    DRONE,
    FOUND,
    FROM,
    HIGHEST,
    ITERATIONS,
    KEEP,
    LAND,
    LAUNCH,
    LOWEST,
    NEXT,
    OUTWARD,
    PATIENCE,
    PER_DRONE,
    RAN,
    SCORE,
    SHIP_BITS,
    SLOTS,
    TARGET,
    UP,
    Array,
    Tables,
    Trail,
)


@inlined
def next_level(rule: Array, level: np.float32, on_best: bool) -> np.float32:
    level = level * rule[KEEP] + (rule[UP] if on_best else -rule[DOWN])
    return np.float32(min(rule[HIGHEST], max(rule[LOWEST], level)))


@inlined
def log_influence(t: Tables, rule: Array, level: np.float32) -> int:
    return log2(t, np.float32(1) + (level - np.float32(1)) / rule[DIVISOR])


@inlined
def best_arc(plan: Array, per_drone: int, side: int, ship: int) -> int:
    """The plan's arc out of a ship, or from a station into it, or -1. Arcs into a station get no deposit."""
    if plan[DRONE, ship] < 0:
        return -1
    owner = plan[DRONE, ship] << SHIP_BITS if per_drone else 0
    if side == OUTWARD:
        return int(owner | plan[NEXT, ship]) if plan[LAND, ship] < 0 else -1
    return int(owner | plan[FROM, ship]) if plan[LAUNCH, ship] >= 0 else -1


@inlined
def update_arcs(t: Tables, rule: Array, arc: Array, bonus: Array, level: Array, count: int, chosen: int) -> int:
    """Update one ship's slots, and return how many are in use. When all are, the weakest arc gives way."""
    fresh, common = next_level(rule, level[SLOTS], True), next_level(rule, level[SLOTS], False)
    kept = weakest = 0
    for slot in range(count):
        value = next_level(rule, level[slot], arc[slot] == chosen)
        if arc[slot] == chosen:
            chosen = -1
        if value > common:
            arc[kept], level[kept] = arc[slot], value
            if value < level[weakest] or (value == level[weakest] and arc[kept] < arc[weakest]):
                weakest = kept
            kept += 1
    if chosen >= 0 and fresh > common:
        slot = kept if kept < SLOTS else weakest
        arc[slot], level[slot] = chosen, fresh
        kept = min(kept + 1, SLOTS)
    level[SLOTS] = common
    for slot in range(kept):
        bonus[slot] = log_influence(t, rule, level[slot]) - log_influence(t, rule, common)
    return kept


@entry
def deposit(t: Tables, trail: Trail, settings: Array, rules: Array, colony: int, plan: Array) -> None:
    t, trail, rules, plan = lean(t), lean(trail), lean(rules), lean(plan)
    for side in range(2):
        for ship in range(t.ships):
            trail.arcs[colony, side, ship] = update_arcs(
                t, rules[colony], trail.arc[colony, side, ship], trail.bonus[colony, side, ship],
                trail.level[colony, side, ship], trail.arcs[colony, side, ship],
                best_arc(plan, settings[colony, PER_DRONE], side, ship),
            )  # fmt: skip


@entry
def conclude(settings: Array, colony: int, tally: Array, scores: Array, column: int) -> None:
    """Record an iteration's best score, and stop the colony if it is through."""
    own = settings[colony]
    own[RAN] += 1
    scores[colony, column] = tally[SCORE]
    own[DONE] = own[RAN] >= own[ITERATIONS] or tally[SCORE] >= own[TARGET] or own[RAN] - tally[FOUND] >= own[PATIENCE]
