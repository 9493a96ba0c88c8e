"""What the iteration loops ask of a back end."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpudsp._search.board import Shapes, columns
from gpudsp._search.layout import INITIAL, PLAN_FIELDS, SLOTS, TALLY_FIELDS, Array, Rows, Tables


@dataclass(frozen=True)
class Batch:
    """Colonies that share an instance's tables."""

    tables: Tables
    rows: Rows
    settings: Array  # int64 [colonies, COLONY_FIELDS]
    rules: Array  # float32 [colonies, RULE_FIELDS]
    halt: Array  # uint8 [1]: raised by another thread to end work in hand early
    slices: int = 0  # the most in any round of improvement, or 0 with no improvement
    replicas: int = 1

    def __len__(self) -> int:
        return len(self.settings)

    def state(self) -> dict[str, Array]:
        """The arrays of `colony_shapes` for every colony, as they stand before the first iteration."""
        shapes = colony_shapes(self.tables, self.slices > 0)
        state: dict[str, Array] = {
            name: np.zeros((len(self), *shape), dtype) for name, (shape, dtype) in shapes.items()
        }
        for name in shapes.keys() & {"plan", "tally", "best", "best_tally"}:
            state[name].fill(-1)
        state["level"][..., SLOTS] = self.rules[:, INITIAL, None, None]
        return state | {"settings": self.settings.copy()}


def colony_shapes(t: Tables, improving: bool) -> Shapes:
    shapes: Shapes = {
        "plan": ((PLAN_FIELDS, columns(t)), np.int32),
        "tally": ((TALLY_FIELDS,), np.int64),
        "arcs": ((2, t.ships), np.int32),
        "arc": ((2, t.ships, SLOTS), np.int32),
        "bonus": ((2, t.ships, SLOTS), np.int32),
        "level": ((2, t.ships, SLOTS + 1), np.float32),
    }
    return shapes | ({"best": shapes["plan"], "best_tally": shapes["tally"]} if improving else {})


class Colonies(Protocol):
    """A batch on a back end, for the published algorithms. A colony's `plan` is its best so far."""

    def iterate(self, iterations: int) -> Array:
        """Run the colonies that are not done. Returns each one's score after each iteration, or -1 where none ran."""

    def read(self, name: str, colony: int | None = None) -> Array:
        """A host copy of one of the arrays of `Batch.state`."""

    def close(self) -> None: ...


class Improver(Colonies, Protocol):
    """The same for the hybrid. Here `plan` is the one under improvement, and `best` the best so far."""

    def construct(self, colonies: list[int]) -> None:
        """Let each colony's best plan lay pheromone, and replace its `plan` with its best ant's."""

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        """Replace a colony's `plan`."""

    def improve(self, orders: Array) -> None:
        """Run a round, with a row of orders for each colony."""
