"""Runs a batch of colonies on a GPU. All state stays on the device; the host reads only what it asks for."""

import math
from typing import Any

import numpy as np

from gpudsp._cuda.device import DeviceMemoryError, Gpu
from gpudsp._cuda.launch import WARP, Launcher, upload
from gpudsp._search.backend import Batch, colony_shapes
from gpudsp._search.board import GROUPS, PASSES, SLICES, Shapes, board_shapes, size_of, workshop_shapes
from gpudsp._search.layout import ANTS, DONE, RAN, Array

# Passes of 32 candidates that a warp may make in one launch. Each is a few dependent reads of memory, so a launch
# should take about a tenth of a display's 2 s watchdog.
ROUNDS_TO_A_LAUNCH = 20_000
SCRATCH_SHARE = 0.8  # of the free memory
ANT_STATE = 12  # ints in construct.cu's Ant

_BY_WARP = ("construct", "elect", "group", "anneal", "claim_pads", "award_pads", "keep_better")
_COLONY_KERNELS = ("construct", "elect", "deposit", "conclude")
_HYBRID_KERNELS = ("cut", "group", "offer_ships", "anneal", "claim_pads", "award_pads", "link_routes", "keep_better")


class CudaColonies:
    def __init__(self, batch: Batch, gpu: Gpu) -> None:
        self._batch, self._gpu, self._t = batch, gpu, batch.tables
        self._settings = batch.settings.copy()
        self._most_ants = int(batch.settings[:, ANTS].max())
        self._device: dict[str, Any] = {}
        t = batch.tables
        # An ant's moves: a visit, a landing for each at worst, and a change of drone.
        self._moves = 2 * min(t.ships, t.drones * (t.horizon // (t.inspect + 1))) + t.drones
        self._moves_to_a_launch = max(1, ROUNDS_TO_A_LAUNCH // (4 + int(np.diff(t.list_start).max()) // WARP))
        with gpu.current("setting up"):
            launcher = Launcher(gpu)
            self._allocate(launcher.warps)
            values = t._asdict() | self._device
            values |= {"positions": len(t.home), "row_count": len(batch.rows.row), "most_ants": self._most_ants}
            values |= {"most_slices": batch.slices, "replicas": batch.replicas}
            if batch.slices:
                shapes = workshop_shapes(t)
                values |= {"capacity": shapes["route"][0][1], "pool_size": shapes["pool"][0][0]}
            names = _COLONY_KERNELS + (_HYBRID_KERNELS if batch.slices else ())
            self._kernels = {name: launcher.bind(name, WARP if name in _BY_WARP else 1, values) for name in names}

    def read(self, name: str, colony: int | None = None) -> Array:
        with self._gpu.current("running"):
            return np.asarray((self._device[name] if colony is None else self._device[name][colony]).get())

    def close(self) -> None:
        self._device.clear()
        self._kernels.clear()

    def iterate(self, iterations: int) -> Array:
        kernels, colonies = self._kernels, len(self._batch)
        with self._gpu.current("running"):
            scores = self._gpu.cupy.empty((colonies, iterations), np.int64)
            ran = 0
            while ran < iterations and not self._batch.halt[0]:
                self._fly_ants(fresh=False)
                kernels["deposit"].over(colonies * 2 * self._t.ships)
                kernels["conclude"].over(colonies, scores=scores, columns=iterations, column=ran)
                ran += 1
            found: Array = scores.get()
        found[:, ran:] = -1
        return found

    def construct(self, colonies: list[int]) -> None:
        self._settings[:, DONE] = 1
        self._settings[colonies, DONE] = 0
        with self._gpu.current("running"):
            self._device["settings"].set(self._settings)
            self._kernels["deposit"].over(len(self._batch) * 2 * self._t.ships, plan=self._device["best"])
            self._fly_ants(fresh=True)
            self._kernels["keep_better"].over(len(self._batch))
        self._settings[colonies, RAN] += 1

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        with self._gpu.current("running"):
            self._device["plan"][colony].set(plan)
            self._device["tally"][colony].set(tally)
            self._kernels["keep_better"](colony, 1)

    def improve(self, orders: Array) -> None:
        t, kernels, colonies = self._t, self._kernels, len(self._batch)
        slices, cells = int(orders[:, SLICES].max()), int((orders[:, SLICES] * orders[:, GROUPS]).max())
        with self._gpu.current("running"):
            self._device["orders"].set(orders)
            for name in ("holder", "claim", "offer"):
                self._device[name].fill(0)
            kernels["cut"].over(colonies * t.drones)
            places = max(1, ROUNDS_TO_A_LAUNCH * WARP // t.drones)
            for begin in range(0, t.drones, places):
                kernels["group"].over(colonies * slices, slices=slices, begin=begin, end=min(t.drones, begin + places))
            kernels["offer_ships"].over(colonies * t.ships)
            for first, count in _chunks(colonies * cells * self._batch.replicas, self._workshops):
                kernels["anneal"](first, count, cells=cells, halted=self._halted(wait=first > 0))
            for turn in range(PASSES):
                for first, count in _chunks(colonies * cells, self._workshops):
                    kernels["claim_pads"](first, count, cells=cells, turn=turn)
                kernels["award_pads"].over(colonies * cells, cells=cells, turn=turn)
            kernels["link_routes"].over(colonies * t.drones)
            kernels["keep_better"].over(colonies)

    def _halted(self, wait: bool) -> int:
        """In work of several launches, the queue is kept short so that a halt is seen in time."""
        if wait:
            self._gpu.cupy.cuda.Device(self._gpu.index).synchronize()
        return int(self._batch.halt[0])

    def _fly_ants(self, fresh: bool) -> None:
        ants, construct = self._most_ants, self._kernels["construct"]
        for first, count in _chunks(len(self._batch) * ants, self._nests):
            for made in range(0, self._moves, self._moves_to_a_launch):
                if halted := self._halted(wait=made > 0):
                    construct(first, count, begin=int(made == 0), moves=self._t.drones + 1, halted=halted)
                    break
                construct(first, count, begin=int(made == 0), moves=self._moves_to_a_launch, halted=0)
            colony = first // ants
            spanned = (first + count - 1) // ants - colony + 1
            self._kernels["elect"](colony, spanned, first_ant=first, flown=count, fresh=int(fresh))

    def _allocate(self, warps: int) -> None:
        batch, t, cupy = self._batch, self._t, self._gpu.cupy
        tables = {name: value for name, value in t._asdict().items() if isinstance(value, np.ndarray)}
        tables |= batch.rows._asdict() | {"rules": batch.rules}
        state = colony_shapes(t, batch.slices > 0)
        board = board_shapes(t, batch.slices, batch.replicas) if batch.slices else {}
        nest: Shapes = {
            "ant_plan": state["plan"],
            "ant_tally": state["tally"],
            "ant_pad": ((t.stations, t.horizon + 1), np.uint8),
            "ant_state": ((ANT_STATE,), np.int32),
        }
        workshop = workshop_shapes(t) if batch.slices else {}
        free = self._free_bytes()
        try:
            self._device |= {name: upload(self._gpu, array) for name, array in (tables | batch.state()).items()}
            self._device |= {name: cupy.empty((len(batch), *shape), dtype) for name, (shape, dtype) in board.items()}
            jobs = len(batch) * board["gain"][0][0] * batch.replicas if board else 0
            self._workshops = self._allocate_scratch(workshop, min(warps, jobs), SCRATCH_SHARE / 2)
            self._nests = self._allocate_scratch(nest, min(warps, len(batch) * self._most_ants), SCRATCH_SHARE)
        except cupy.cuda.memory.OutOfMemoryError:
            self._device.clear()
            fixed = sum(array.nbytes for array in tables.values()) + size_of(nest) + size_of(workshop)
            each = size_of(state) + size_of(board)
            fit = min(len(batch) - 1, int((SCRATCH_SHARE * free - fixed) // each))
            advice = f"{fit} would fit" if fit > 0 else "use a longer step_min, fewer replicas, or the cpu back end"
            raise DeviceMemoryError(
                f"{len(batch)} colonies need {(fixed + len(batch) * each) / 2**20:,.1f} MiB on {self._gpu.name}, "
                f"and {free / 2**20:,.1f} MiB is free; {advice}"
            ) from None
        if board:
            self._device["pad"].fill(0)
            self._device["urge"].fill(0)

    def _free_bytes(self) -> int:
        cupy = self._gpu.cupy
        return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())

    def _allocate_scratch(self, shapes: Shapes, wanted: int, share: float) -> int:
        """Room for as many warps as fit. Fewer only means more launches, never another result."""
        if not shapes:
            return 0
        cupy = self._gpu.cupy
        count = max(1, min(wanted, int(share * self._free_bytes()) // size_of(shapes)))
        while True:
            try:
                self._device |= {name: cupy.empty((count, *shape), dtype) for name, (shape, dtype) in shapes.items()}
                return count
            except cupy.cuda.memory.OutOfMemoryError:
                if count == 1:
                    raise
                count = math.ceil(count / 2)


def _chunks(jobs: int, most: int) -> list[tuple[int, int]]:
    return [(first, min(most, jobs - first)) for first in range(0, jobs, most)]
