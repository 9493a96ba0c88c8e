"""Names for the exact model's rows and columns, such as `fly(V3@12,V7@20)` and `inspect_once(V3)`.

A number after `@` is a step. A name begins with the drone's type and end station where an instance has several.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._solver.proof.network import Network
from gpudsp._solver.tables.problem import Problem


def _plain(ids: Iterable[str]) -> list[str]:
    """Ids as the MPS format can hold them. Those that would then be alike get a number."""
    cleaned = [re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:40] for name in ids]
    counts = Counter(cleaned)
    return [f"{name}#{k}" if counts[name] > 1 else name for k, name in enumerate(cleaned)]


class Names:
    def __init__(self, problem: Problem, n: Network, kinds: Sequence[tuple[int, int]]) -> None:
        instance, self._n, self._steps = problem.instance, n, problem.tables.horizon + 1
        self._stations = _plain(station.id for station in instance.stations)
        self._ships = _plain(problem.ships.ids[vessel] for vessel in problem.vessels.tolist())
        self._types = _plain(["default", *(instance.drone_types or ())])
        self._kinds = [
            (self._types[of_type] + (f">{self._stations[end]}" if end >= 0 else "") + ":") * (len(kinds) > 1)
            for of_type, end in kinds
        ]

    def _pad(self, pad: int) -> str:
        return f"{self._stations[pad // self._steps]}@{pad % self._steps}"

    def ships(self, what: str) -> list[str]:
        return [f"{what}({ship})" for ship in self._ships]

    def pairs(self, what: str, pairs: Array) -> list[str]:
        count = len(self._ships)
        return [f"{what}({self._ships[pair // count]},{self._ships[pair % count]})" for pair in pairs.tolist()]

    def pads(self, what: str, of_type: int | None = None, pads: Array | None = None) -> list[str]:
        prefix = "" if of_type is None else f"{self._types[of_type]}:"
        pads = np.arange(len(self._stations) * self._steps) if pads is None else pads
        return [f"{what}({prefix}{self._pad(pad)})" for pad in pads.tolist()]

    def places(self, what: str) -> list[str]:
        return [f"{what}({kind}{station})" for kind in self._kinds for station in self._stations]

    def states(self, what: str, states: Array) -> list[str]:
        pads = len(self._stations) * self._steps
        return [f"{what}({self._kinds[state // pads]}{self._pad(state % pads)})" for state in states.tolist()]

    def nodes(self, what: str, nodes: Array) -> list[str]:
        kinds, node = np.divmod(nodes, len(self._n))
        rows = zip(kinds.tolist(), self._n.ship[node].tolist(), self._n.step[node].tolist(), strict=True)
        return [f"{what}({self._kinds[kind]}{self._ships[ship]}@{step})" for kind, ship, step in rows]

    def arcs(self, arcs: Array, kinds: Array) -> list[str]:
        found = []
        for kind, (_, tail_ship, tail, head_ship, head, departure, arrival) in zip(
            kinds.tolist(), arcs.tolist(), strict=True
        ):
            what = (
                "launch"
                if tail_ship < 0
                else "land"
                if head_ship < 0
                else "follow"
                if tail_ship == head_ship
                else "fly"
            )
            a = self._pad(tail) if tail_ship < 0 else f"{self._ships[tail_ship]}@{departure}"
            b = self._pad(head) if head_ship < 0 else f"{self._ships[head_ship]}@{arrival}"
            found.append(f"{what}({self._kinds[kind]}{a},{b})")
        return found
