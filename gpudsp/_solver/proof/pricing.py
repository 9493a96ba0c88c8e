"""Pricing "each ship once" (R7), the pads (R6) and the cuts, which leaves every drone a path problem of its own.

With a profit 0 ≤ p ≤ w on each ship, and a price ≥ 0 on each pad step and cut, no plan scores more than
Σ (w − p) + Σ those prices + Σ over the drones of what the best path earns. `kernels/pricing/pricing.cu` finds those
paths.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners, starts_of
from gpudsp._native.host import Call
from gpudsp._native.structs import DTYPES, pack, records
from gpudsp._solver.backends.interface import Device
from gpudsp._solver.proof.memories import Memories
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.sorties import Sorties
from gpudsp._solver.tables.tables import Tables

MOST_NODES, MOST_ARCS = 4_000_000, 400_000_000  # a pass over more takes minutes
MOST_LABELS = 40_000_000  # 1 GB
LABELS_TO_A_NODE = 24
LONGEST_SORTIE = 255  # visits; a longer one counts in a bound, but is not read off
BARRED = 1 << 29  # a price that nothing repays
_VALUE_RANGE = 1 << 28
_GRAIN = 4
_LABELS = {"label_value": "LabelValue", "label": "Label"}


class Prices(NamedTuple):
    """What a ship earns, and what a cut and a pad step cost, in units of weight."""

    profit: Array  # [ships]
    cut: Array
    pad_price: Array  # [pad steps]


def rounded_down(weights: Array, bound: float) -> float:
    """A bound with room for rounding errors, lowered to a score that the weights can make."""
    bound *= 1 + 1e-9
    if not (positive := weights[weights > 0]).size:
        return 0.0
    if 0 < math.fsum(weights) - bound < positive.min():  # some ship is left out
        bound = (math.fsum(weights) - float(positive.min())) * (1 + 1e-12)
    if (weights == np.round(weights)).all() and (unit := int(np.gcd.reduce(weights.astype(np.int64)))):
        return float(math.floor(bound / unit) * unit)
    return bound


def within(windows: Array, ship: Array, step: Array) -> Array:
    return np.asarray((windows[ship, 0] <= step) & (step <= windows[ship, 1]))


def too_large(t: Tables, n: Network | None = None) -> bool:
    nodes = sum(int((typed.span["last"] - typed.span["first"] + 1).sum()) for typed in t.by_type)
    states = t.types * t.stations * t.horizon
    return bool(max(nodes, states) > MOST_NODES or (n is not None and n.estimate_arcs() > MOST_ARCS))


class Pricer:
    """Runs passes on a device, one at a time, and reads sorties off the last.

    An exact pass takes every pair of stretches. A quick one takes only the pairs that were added for it, and until
    there are cuts, it lets no label survive for its memory alone. A wide one is a quick one over every pair.
    """

    def __init__(self, n: Network, device: Device, halt: Array) -> None:
        self.n, self._device, self._halt, t = n, device, halt, n.t
        self.memories, self.weights = Memories(t.ships), n.weights.copy()  # Branching changes these weights.
        self.windows: Array | None = None
        self._pair_start, self._pair = n.pairs()
        self._source = owners(self._pair_start).astype(np.int32)
        self._quick = np.zeros(len(self._pair), bool)
        labelled, (station_start, station), (live_start, live) = records("Labelled", len(n)), n.stations(), n.live()
        labelled["at"], self._jobs = n.at, int(np.diff(live_start).max())
        fixed = {
            "stretch": n.stretch, "live_start": live_start, "live": live, "station_start": station_start,
            "station": station, "latest": n.latest, "labelled": labelled,
        }  # fmt: skip
        self._arrays: dict[str, Any] = {name: device.upload(array) for name, array in fixed.items()}
        self._tables = t.on_device(device.upload, device.address)
        self._pairs = {True: self._upload(pair_start=self._pair_start, pair=self._pair)}
        shapes = {
            "cursor": (len(self._pair), "int"),
            "front": (self._jobs, "Front"),
            "best_launch": (len(n), "BestLaunch"),
        }
        self._arrays |= {name: device.allocate((size,), DTYPES[kind], False) for name, (size, kind) in shapes.items()}
        self._make_room(min(MOST_LABELS, LABELS_TO_A_NODE * len(n) + 1000))
        shortest = int(n.stretch["stay"].min()) + 1
        self._width = 1 + min(LONGEST_SORTIE, max(typed.endurance for typed in t.by_type) // shortest)
        # No path earns more than this scale allows, however often it comes back to a ship.
        self.scale = _VALUE_RANGE / (float(n.weights.max() or 1) * (t.horizon // shortest + 1))
        self.supply = np.bincount(t.drone_type.astype(int) * t.stations + t.base, minlength=t.types * t.stations)
        self.ground = np.zeros((len(self.supply), t.horizon + 2), np.int32)
        self.work = 0  # arcs and labels, as a measure of time that is the same on any machine
        self.labels, self.arcs, self.overflowed = 0, int(self._pair["arcs"].sum()), False

    def _upload(self, **arrays: Array) -> dict[str, Any]:
        return {name: self._device.upload(array) for name, array in arrays.items()}

    def _make_room(self, labels: int) -> None:
        self._room, self._arrays["label_value"], self._arrays["label"] = labels, None, None
        self._arrays |= {name: self._device.allocate((labels,), DTYPES[kind], False) for name, kind in _LABELS.items()}

    def restrict(self, windows: Array | None) -> None:
        """From now on, a ship may be met only between the two steps in its row. None lifts that."""
        n, self.windows = self.n, windows
        latest = n.latest if windows is None else np.where(within(windows, n.ship, n.step), n.latest, -1)
        self._arrays["latest"] = self._device.upload(latest.astype(np.int32))

    def nearest(self, count: int) -> Array:
        """Each stretch's nearest pairs, as first ship × ships + second."""
        return self._keys(np.arange(len(self._pair)) - self._pair_start[self._source] < count)

    def remember_nearest(self, count: int) -> None:
        ships, others = np.divmod(self.nearest(count), self.n.t.ships)
        self.memories.add_neighbours(zip(ships.tolist(), others.tolist(), strict=True))

    def _keys(self, chosen: Array | slice) -> Array:
        first = self.n.stretch["ship"][self._source[chosen]].astype(np.int64)
        return np.asarray(first * self.n.t.ships + self._pair["ship"][chosen])

    def add_quick_pairs(self, legs: Array) -> None:
        """Let quick passes take some more pairs of ships."""
        self._quick |= np.isin(self._keys(slice(None)), legs)
        start = starts_of(np.bincount(self._source[self._quick], minlength=len(self.n.stretch))).astype(np.int32)
        self._pairs[False] = self._upload(pair_start=start, pair=self._pair[self._quick])

    def run(
        self, prices: Prices, exact: bool, barred: Array | None = None, wide: bool = False, lead: float = 0.0
    ) -> float | None:
        """The Lagrangian's value, which is a bound if the pass was exact. None if it was halted or had no room.

        With `barred` ships, a sortie may not come back to a ship that it remembers, so that it may be flown.
        Unless the pass is exact, a label needs a `lead` over those with as much battery.
        """
        profit, cut, pad_price = (np.minimum(np.floor(price * self.scale), BARRED).astype(np.int32) for price in prices)
        charge = np.append(profit if barred is None else np.full_like(profit, BARRED), cut)
        given = {
            "profit": profit if barred is None else np.where(barred, -1, profit),
            "charge": charge,
            "pad_price": pad_price,
        }
        wide |= exact
        self._values = (
            self._upload(**given) | self._pairs[wide] | {"t": self._tables, "exact": int(exact or len(cut) > 0)}
        )
        self._values |= {"memories": self._upload(**self.memories.fields()), "trace_width": self._width, "traced": None}
        self._values |= {"lead": 0 if exact else int(lead * self.scale), "steps": self.n.turn_steps}
        turns = self.n.t.horizon // self.n.turn_steps + 1
        while not self._halt[0]:
            clock, count = np.array([self.n.t.horizon], np.int32), np.zeros(1, np.int64)
            self._values |= self._upload(clock=clock, labels=count, ground=np.zeros_like(self.ground))
            if not self._launch(("extend_labels", self._jobs), ("close_step", 1), repeats=turns):
                break
            self.labels = int(self._device.read(self._values["labels"])[0])
            self.work += int(self._pair["arcs"][slice(None) if wide else self._quick].sum()) + 40 * self.labels
            if self.labels <= self._room:
                self.ground = self._device.read(self._values["ground"])
                earned = int(self.supply @ self.ground[:, 0].astype(np.int64))
                paid = earned + int(
                    cut.sum(dtype=np.int64) + pad_price.sum(dtype=np.int64) - profit.sum(dtype=np.int64)
                )
                return math.fsum(self.weights) + paid / float(self.scale)
            if self._room == MOST_LABELS:
                self.overflowed = True
                break
            self._make_room(min(MOST_LABELS, 4 * self._room))
        return None

    def _launch(self, *kernels: tuple[str, int], repeats: int = 1) -> bool:
        device = self._device
        arguments = pack("Pricing", self._arrays | self._values | {"most_labels": self._room}, device.address)
        program = device.record([Call(kernel, arguments, _GRAIN, jobs) for kernel, jobs in kernels], 1)
        return device.run(program, repeats, self._halt) == repeats

    def sorties(self, count: int) -> Sorties:
        """The last pass's best: about so many that fall least short, and one that opens with each ship.

        With a count of 0, just those that lie on a best path.
        """
        if not self._launch(("choose_launches", len(self.n.stretch))):
            return Sorties.of([])
        best_launch = self._device.read(self._arrays["best_launch"])
        node = np.flatnonzero(best_launch["label"] >= 0 if count else best_launch["regret"] == 0)
        node = node[np.argsort(best_launch["regret"][node], kind="stable")]
        node = np.union1d(node[:count], node[np.unique(self.n.ship[node], return_index=True)[1]]) if count else node
        traced = np.zeros((len(node), self._width), np.int32)
        traced[:, 0] = best_launch["label"][node]
        self._values |= self._upload(traced=traced)
        if not len(node) or not self._launch(("trace_sorties", len(node))):
            return Sorties.of([])
        traced = self._device.read(self._values["traced"])
        node, traced = node[traced[:, -1] < 0], traced[traced[:, -1] < 0]
        visits, kind = traced[traced >= 0], self.n.type[node].astype(np.int32)
        start = starts_of((traced >= 0).sum(axis=1))
        return Sorties(kind, best_launch["pad"][node], ~traced[:, -1], start, self.n.ship[visits], self.n.step[visits])
