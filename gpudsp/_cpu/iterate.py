"""Whole iterations of one colony, with no return to Python between them."""

from gpudsp._cpu.construct import Nest, construct
from gpudsp._cpu.pheromone import conclude, deposit
from gpudsp._jit import entry
from gpudsp._search.layout import ANTS, DONE, Array, Rows, Tables, Trail


@entry
def iterate(
    t: Tables, rows: Rows, trail: Trail, settings: Array, rules: Array, colony: int, nest: Nest, plan: Array,
    tally: Array, scores: Array,
) -> None:  # fmt: skip
    for column in range(scores.shape[1]):
        if settings[colony, DONE] or nest.halt[0]:
            break
        construct(t, rows, trail, settings, colony, 0, settings[colony, ANTS], nest, plan, tally)
        deposit(t, trail, settings, rules, colony, plan)
        conclude(settings, colony, tally, scores, column)
