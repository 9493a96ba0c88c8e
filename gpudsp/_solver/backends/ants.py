"""Ant colonies as launches of the kernels, on any device. All state stays there; the host reads what it asks for."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import MOST_ITERATIONS_AHEAD
from gpudsp._native.host import Call, ManyArguments
from gpudsp._native.structs import CONSTANTS, DTYPES, records
from gpudsp._solver.backends.interface import Batch, Device, Member
from gpudsp._solver.backends.store import Shapes, Store, Uploads, address_of, size_of
from gpudsp._solver.tables.proximity import regions
from gpudsp._solver.tables.tables import Tables

ROW_BYTES = 320 * 2**20
LAUNCH_SECONDS = 0.1  # This is well inside a display's 2 s watchdog, and soon enough for a halt.
FIRST_LAUNCH = 640_000  # The candidates that a warp may scan in a launch, until one has been timed.
SCRATCH_SHARE = 0.8  # The ants may take this share of the free memory.
# A launch has this many times the ants that run at once, so that few warps or threads idle at its end.
WAVES_AT_ONCE = 32
SHARE = 4096  # The items to a job, in the kernels that loop over all ships or nodes.
_PADDING_BYTES = 256  # This allows for the alignment of a member's lookup tables.
_ZEROED = ("arc_count", "arc_bits", "scores", "patch", "slow_bonus")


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


def _most_moves(t: Tables) -> int:
    """An ant's moves: a visit, a landing for each at worst, and a change of drone."""
    shortest = min(int(typed.span["inspect"].min()) for typed in t.by_type)
    return int(2 * min(t.ships, t.drones * (t.horizon // (shortest + 1))) + t.drones)


class KernelColonies:
    _budget: int  # The moves that an ant may make in a launch.

    def __init__(self, batch: Batch, device: Device) -> None:
        self._batch, self._device, self._members = batch, device, batch.members
        self._store = Store(device, [member.colonies for member in batch.members])
        self._programs: dict[object, Any] = {}
        self._sizes = [member.tables.array_sizes() for member in batch.members]
        self._ships = max(member.tables.ships for member in batch.members)
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def read(self, name: str, colony: int | None = None) -> Array:
        return self._store.read(name, colony)

    def read_some(self, name: str, colonies: Sequence[int]) -> list[Array]:
        return self._store.read_some(name, colonies)

    def close(self) -> None:
        self._programs.clear()
        self._store.clear()
        self._device.close()

    def iterate(self, iterations: int) -> None:
        ending = [self._deposit(self._arguments), Call("conclude", self._arguments)]
        passes = max(1, iterations // self._ahead)
        if self._budget >= self._moves and self._waves <= WAVES_AT_ONCE:
            flights = (
                call for wave in range(self._waves) for call in (self._fly(wave, 0, self._moves), self._elect(wave))
            )
            self._run("iteration", [*flights, *ending], passes, self._batch.halt)
            return
        for _ in range(passes):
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
        grain = 1 + 20_000 // max(1, self._ships**2)  # Smaller ants take less time than waking a thread.
        grain *= CONSTANTS["ANTS_IN_TURN"] if any(member.rows for member in self._members) else 1
        jobs = self._slots * self._ahead * self._regions
        return Call(self._construct, self._arguments, grain, jobs, wave, resume, budget)

    def _elect(self, wave: int) -> Call:
        return Call("elect", self._arguments, stage=wave)

    def _deposit(self, arguments: Array | ManyArguments) -> Call:
        return Call("deposit", arguments, SHARE, 2 * self._ships)

    def _fly_ants(self) -> None:
        """Fly the ants in launches that are timed and kept short. After a halt, the ants in the air land."""
        for wave in range(self._waves):
            made = 0
            while made < self._moves:
                budget, began = 0 if self._batch.halt[0] else min(self._budget, self._moves), time.perf_counter()
                self._run(None, [self._fly(wave, int(made > 0), budget)])
                if not budget or (self.read("ant")["drone"] >= self._last_drones).all():
                    break
                made += budget
                self._budget = max(1, int(budget * min(4, LAUNCH_SECONDS / (time.perf_counter() - began))))
            self._run(None, [self._elect(wave)])
            if self._batch.halt[0]:
                break

    def _pheromone_shapes(self, member: int, ahead: int) -> Shapes:
        lists = ahead, 2, self._members[member].tables.ships
        return {"arc_count": (lists, "int"), "arc_bits": (lists, "int"), "arcs": ((*lists, CONSTANTS["ARCS"]), "Arc")}

    def _colony_shapes(self, member: int) -> Shapes:
        return {
            "colony": ((), "Colony"), "tally": ((), "Tally"), "passed": ((), "int"),
            "plan": ((self._members[member].tables.ships,), "Visit"), "scores": ((CONSTANTS["HISTORY"],), "i64"),
        }  # fmt: skip

    def _ant_shapes(self, member: int, slots: int) -> Shapes:
        t, sizes = self._members[member].tables, self._sizes[member]
        return {
            "ant": ((slots, self._regions), "Ant"), "ant_plan": ((slots, t.ships), "Visit"),
            "ant_visited": ((slots, sizes["padded_ships"]), "int"), "ant_pad": ((slots, sizes["calendar"]), "u8"),
            "ant_stock": ((slots, sizes["stock"]), "int"),
        }  # fmt: skip

    def _lookup_tables(self, member: Member) -> dict[str, Any]:
        """What the host works out for a member, beside its tables."""
        t, found = member.tables, dict.fromkeys(("station_region", "ship_region", "span_row", "first_span"))
        if self._batch.regional:
            found["station_region"], found["ship_region"] = regions(t)
        if member.rows:
            counts = [_row_counts(typed) for typed in t.by_type]
            steps, first = np.concatenate(counts), np.concatenate([np.append(0, k.span["first"]) for k in t.by_type])
            found["span_row"] = (np.cumsum(steps) - steps - first).astype(np.int32)
            found["first_span"] = np.cumsum([0, *map(len, counts[:-1])], dtype=np.int32)
        return found

    def _set_up(self) -> None:
        batch, device, members, store = self._batch, self._device, self._members, self._store
        each, tables = range(len(members)), [member.tables for member in members]
        self._regions = tables[0].stations if batch.regional else 1
        last = np.array([t.first_drone[1:] if batch.regional else [t.drones] for t in tables])
        self._last_drones = np.repeat(last, [member.colonies for member in members], axis=0)[:, None]
        lookups = list(map(self._lookup_tables, members))
        widths = [sizes["padded_ships"] * member.rows for member, sizes in zip(members, self._sizes, strict=True)]
        rows = [(row_count(t) if width else 0, width) for t, width in zip(tables, widths, strict=True)]
        fixed = sum(t.nbytes + _PADDING_BYTES for t in tables)
        fixed += sum(value.nbytes for found in lookups for value in found.values() if isinstance(value, np.ndarray))
        self._choose_slots(fixed + 4 * sum(map(math.prod, rows)))

        uploads = Uploads(device, store, fixed if len(members) > 1 else None)
        self._lookups = list(map(uploads.add_all, lookups))
        self._tables = [t.on_device(uploads.add, address_of) for t in tables]
        uploads.send()
        store.allocate([self._colony_shapes(k) for k in each], _ZEROED)
        store.write("colony", batch.colony)
        store.write("tally", records("Tally", len(batch), -1))
        filled = [
            store.hold(("rows", k), device.allocate(rows[k], DTYPES["int"], False) if widths[k] else None) for k in each
        ]
        self._allocate_ants()  # These come last, since they can make do with less.
        self._values = []
        for k in each:
            names = *KernelColonies._colony_shapes(self, k), *self._pheromone_shapes(k, 1), *self._ant_shapes(k, 1)
            values = store.pointers(k, names) | {
                name: self._lookups[k][name] for name in ("station_region", "ship_region", "span_row", "first_span")
            }
            numbers = {"ant_slots": self._slots * self._ahead, "ahead": self._ahead, "regions": self._regions}
            self._values.append(values | numbers | {"t": self._tables[k], "rows": filled[k], "row_width": widths[k]})
        self._arguments = store.arguments("ants", "Colonies", self._values)
        self._choose_launches()
        if any(widths):
            places, types = max((t.ships + t.stations) * t.horizon for t in tables), max(t.types for t in tables)
            calls = [Call("fill_rows", self._arguments, 64, places, kind) for kind in range(types)]
            device.run(device.record(calls, len(batch) - members[-1].colonies + 1))

    def _choose_slots(self, fixed: int) -> None:
        """Decide how many ants fly at a time. Fewer only mean more launches, and never another result."""
        batch, device = self._batch, self._device

        def total(shapes: Any) -> int:
            return sum(member.colonies * size_of(shapes(k)) for k, member in enumerate(self._members))

        pheromone, ant = total(lambda k: self._pheromone_shapes(k, 1)), total(lambda k: self._ant_shapes(k, 1))
        state = total(self._colony_shapes) + pheromone
        if (room := device.free_bytes() - fixed - state) < ant:
            raise device.refuse(len(batch), fixed, (state + ant) // len(batch))
        ants, at_once = int(batch.colony["ants"].max()), device.concurrent_jobs("construct")
        wanted = math.ceil(WAVES_AT_ONCE * at_once / self._regions)
        self._slots = max(1, min(ants, wanted, int(SCRATCH_SHARE * room) // ant))
        ahead = min(at_once // (len(batch) * ants), int(SCRATCH_SHARE * room) // (pheromone + ants * ant))
        self._ahead = max(1, min(MOST_ITERATIONS_AHEAD, ahead)) if batch.lookahead else 1

    def _allocate_ants(self) -> None:
        each = range(len(self._members))
        while True:
            try:
                self._store.allocate([self._pheromone_shapes(k, self._ahead) for k in each], _ZEROED)
                self._store.allocate([self._ant_shapes(k, self._slots * self._ahead) for k in each])
                return
            except MemoryError:  # Another program has taken what was reported free.
                if self._slots * self._ahead == 1:
                    raise
                self._slots, self._ahead = (self._slots, 1) if self._ahead > 1 else (math.ceil(self._slots / 2), 1)

    def _choose_launches(self) -> None:
        batch, device = self._batch, self._device
        jobs = len(batch) * self._regions * self._slots * self._ahead
        self._waves = math.ceil(int(batch.colony["ants"].max()) / self._slots)
        few = batch.spread and jobs <= device.concurrent_jobs("construct_by_block")
        self._construct = "construct_by_block" if few else "construct"
        self._moves = max(_most_moves(member.tables) for member in self._members)
        turns = min(WAVES_AT_ONCE, math.ceil(jobs / device.concurrent_jobs(self._construct)))
        candidates = max(
            t.ships // CONSTANTS["VECTOR"] if rows else int(np.diff(t.list_start).max()) for t, _, rows in self._members
        )
        self._budget = max(1, FIRST_LAUNCH // (turns * (16 + candidates)))
