"""Ant colonies as launches of the kernels, on any device. All state stays there; the host reads what it asks for."""

import math
import time
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import Call
from gpudsp._native.structs import CONSTANTS, DTYPES, pack, records
from gpudsp._solver.backends.interface import Batch, Device
from gpudsp._solver.tables.proximity import regions
from gpudsp._solver.tables.tables import Tables

Shapes = dict[str, tuple[tuple[int, ...], str]]  # a colony's arrays, with their C types

ROW_BYTES = 320 * 2**20
LAUNCH_SECONDS = 0.1  # well inside a display's 2 s watchdog, and soon enough for a halt
FIRST_LAUNCH = 640_000  # candidates that a warp may scan in a launch, until one has been timed
SCRATCH_SHARE = 0.8  # The ants may take this share of the free memory.
# A launch has this many times the ants that run at once, so that few warps or threads idle at its end.
WAVES_AT_ONCE = 32
SHARE = 4096  # items to a job, in the kernels that loop over all ships or nodes


def row_count(t: Tables) -> int:
    """The steps at which a drone of any type can leave a ship or a station."""
    return sum(int(_row_counts(typed).sum()) for typed in t.by_type)


def _row_counts(t: Tables) -> Array:
    """One type's rows for the stations, and then for each span."""
    return np.append(t.stations * (t.horizon + 1), t.span["last"] - t.span["first"] + 1)


def rows_pay(t: Tables, ants: int) -> bool:
    """Whether precomputed candidates fit their budget, and `ants` ants in all repay them."""
    fits = 4 * t.ships * max(row_count(t), 4 * t.horizon) <= ROW_BYTES and t.ships < 2 ** CONSTANTS["ROW_BITS"]
    short = all(typed.endurance < CONSTANTS["NO_LANDING"] for typed in t.by_type)
    return bool(fits and short and ants * t.ships >= 4 * row_count(t))


def size_of(shapes: Shapes) -> int:
    return sum(math.prod(shape) * DTYPES[kind].itemsize for shape, kind in shapes.values())


class KernelColonies:
    _budget: int  # an ant's moves in a launch

    def __init__(self, batch: Batch, device: Device) -> None:
        self._batch, self._device, self._t = batch, device, batch.tables
        self._arrays: dict[str, Any] = {}
        self._programs: dict[object, Any] = {}
        self._sizes = self._t.array_sizes()
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def read(self, name: str, colony: int | None = None) -> Array:
        return self._device.read(self._arrays[name], colony)

    def close(self) -> None:
        self._programs.clear()
        self._arrays.clear()
        self._values: dict[str, Any] = {}
        self._device.close()

    def iterate(self, iterations: int) -> None:
        ending = [self._deposit(self._arguments), Call("conclude", self._arguments)]
        if self._budget >= self._moves and self._waves <= WAVES_AT_ONCE:
            flights = (
                call for wave in range(self._waves) for call in (self._fly(wave, 0, self._moves), self._elect(wave))
            )
            self._run("iteration", [*flights, *ending], iterations, self._batch.halt)
            return
        for _ in range(iterations):
            if self._batch.halt[0]:
                break
            self._fly_ants()
            self._run("ending", ending)

    def _run(self, key: object, calls: list[Call], repeats: int = 1, halt: Array | None = None) -> int:
        """Calls with a key are recorded once."""
        if key is None or key not in self._programs:
            self._programs[key] = self._device.record(calls, len(self._batch))
        return self._device.run(self._programs[key], repeats, halt)

    def _fly(self, wave: int, resume: int, budget: int) -> Call:
        grain = 1 + 20_000 // max(1, self._t.ships**2)  # smaller ants take less time than waking a thread
        grain *= CONSTANTS["ANTS_IN_TURN"] if self._batch.rows else 1
        return Call(self._construct, self._arguments, grain, self._slots * self._regions, wave, resume, budget)

    def _elect(self, wave: int) -> Call:
        return Call("elect", self._arguments, stage=wave)

    def _deposit(self, arguments: Array) -> Call:
        return Call("deposit", arguments, SHARE, 2 * self._t.ships)

    def _fly_ants(self) -> None:
        """Fly the ants in launches that are timed and kept short. After a halt, the ants in the air land."""
        for wave in range(self._waves):
            made = 0
            while made < self._moves:
                budget, began = 0 if self._batch.halt[0] else min(self._budget, self._moves), time.perf_counter()
                self._run(None, [self._fly(wave, int(made > 0), budget)])
                ants = self.read("ant")
                if not budget or (ants["drone"] >= self._last_drones)[self._flying(wave)].all():
                    break
                made += budget
                self._budget = max(1, int(budget * min(4, LAUNCH_SECONDS / (time.perf_counter() - began))))
            self._run(None, [self._elect(wave)])
            if self._batch.halt[0]:
                break

    def _flying(self, wave: int) -> Array:
        colony = self.read("colony")
        return np.asarray(
            (wave * self._slots + np.arange(self._slots) < colony["ants"][:, None]) & (colony["done"] == 0)[:, None]
        )

    def _colony_shapes(self) -> Shapes:
        ships = self._t.ships
        return {
            "arc_count": ((2, ships), "int"), "arc_bits": ((2, ships), "int"), "plan": ((ships,), "Visit"),
            "arcs": ((2, ships, CONSTANTS["ARCS"]), "Arc"), "scores": ((CONSTANTS["HISTORY"],), "i64"),
        }  # fmt: skip

    def _fixed_arrays(self) -> dict[str, Any]:
        batch, t = self._batch, self._t
        arrays = {"colony": batch.colony.copy(), "tally": records("Tally", len(batch), -1)}
        if batch.regional:
            arrays["station_region"], arrays["ship_region"] = regions(t)
        if batch.rows:
            counts = [_row_counts(typed) for typed in t.by_type]
            steps, first = np.concatenate(counts), np.concatenate([np.append(0, k.span["first"]) for k in t.by_type])
            arrays["span_row"] = (np.cumsum(steps) - steps - first).astype(np.int32)
            arrays["first_span"] = np.cumsum([0, *map(len, counts[:-1])], dtype=np.int32)
        return arrays

    def _set_up(self) -> None:
        batch, t, device = self._batch, self._t, self._device
        ants, padded = int(batch.colony["ants"].max()), self._sizes["padded_ships"]
        self._regions, row_width = t.stations if batch.regional else 1, padded * batch.rows
        self._last_drones = t.first_drone[1:] if batch.regional else t.drones
        ant: Shapes = {
            "ant": ((self._regions,), "Ant"), "ant_plan": ((t.ships,), "Visit"), "ant_visited": ((padded,), "int"),
            "ant_ceiling": ((row_width,), "int"), "ant_pad": ((self._sizes["calendar"],), "u8"),
        }  # fmt: skip
        fixed, per_colony, rows = self._fixed_arrays(), self._colony_shapes(), (row_count(t) * batch.rows, row_width)
        size = t.nbytes + sum(array.nbytes for array in fixed.values()) + 4 * math.prod(rows)
        room = (device.free_bytes() - size) // len(batch) - size_of(per_colony)
        if room < size_of(ant):
            raise device.refuse(len(batch), size, size_of(per_colony) + size_of(ant))
        self._arrays = {name: device.upload(array) for name, array in fixed.items()}
        self._arrays["t"] = t.on_device(device.upload, device.address)
        self._arrays["rows"] = device.allocate(rows, DTYPES["int"], False)
        self._allocate(per_colony, (len(batch),))

        # Fewer ants at a time only mean more launches, never another result.
        jobs = len(batch) * self._regions
        wanted = math.ceil(WAVES_AT_ONCE * device.concurrent_jobs("construct") / self._regions)
        self._slots = max(1, min(ants, wanted, int(SCRATCH_SHARE * room) // size_of(ant)))
        while True:
            try:
                self._allocate(ant, (len(batch), self._slots))
                break
            except MemoryError:  # another program has taken what was reported free
                if self._slots == 1:
                    raise
                self._slots = math.ceil(self._slots / 2)
        self._waves = math.ceil(ants / self._slots)
        few = batch.spread and jobs * self._slots <= device.concurrent_jobs("construct_by_block")
        self._construct = "construct_by_block" if few else "construct"

        # An ant's moves: a visit, a landing for each at worst, and a change of drone.
        shortest = min(int(typed.span["inspect"].min()) for typed in t.by_type)
        self._moves = 2 * min(t.ships, t.drones * (t.horizon // (shortest + 1))) + t.drones
        turns = min(WAVES_AT_ONCE, math.ceil(jobs * self._slots / device.concurrent_jobs(self._construct)))
        candidates = t.ships // CONSTANTS["VECTOR"] if batch.rows else int(np.diff(t.list_start).max())
        self._budget = max(1, FIRST_LAUNCH // (turns * (16 + candidates)))
        self._values = {
            name: self._arrays.get(name) for name in ("ship_region", "station_region", "span_row", "first_span")
        }
        self._values |= {
            name: self._arrays[name] for name in ("rows", "colony", "tally", *ant, *KernelColonies._colony_shapes(self))
        }
        self._values |= {"t": self._arrays["t"], "ant_slots": self._slots, "regions": self._regions}
        self._values |= {"row_width": row_width}
        self._arguments = pack("Colonies", self._values, device.address)
        if batch.rows:
            places = (t.ships + t.stations) * t.horizon
            device.run(device.record([Call("fill_rows", self._arguments, 64, places, k) for k in range(t.types)], 1))

    def _nested(self, struct: str, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self._arrays.get(f"{struct}.{name}", value) for name, value in values.items()}

    def _allocate(self, shapes: Shapes, leading: tuple[int, ...]) -> None:
        for name, (shape, kind) in shapes.items():
            zeroed = name in ("arc_count", "arc_bits", "scores", "patch", "slow_bonus")
            self._arrays[name] = self._device.allocate((*leading, *shape), DTYPES[kind], zeroed)
