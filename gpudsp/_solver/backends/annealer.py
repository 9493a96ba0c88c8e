"""The hybrid's annealing as launches of the kernels, on any device."""

from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import WATCHED_SHIPS
from gpudsp._native.host import Call
from gpudsp._native.structs import pack, records
from gpudsp._solver.backends.ants import SHARE, KernelColonies, Shapes, size_of
from gpudsp._solver.backends.interface import Batch, Device
from gpudsp._solver.tables.proximity import proximity

PATCHES = 256  # Fewer patches than this do not repay handing them to another thread.


class KernelAnnealer(KernelColonies):
    _slot_limit = 0

    def construct(self, colonies: list[int]) -> None:
        colony, tally = self.read("colony"), self.read("tally")
        colony["done"], colony["done"][colonies], tally[colonies] = 1, 0, -1
        self._device.write(self._arrays["colony"], colony)
        self._device.write(self._arrays["tally"], tally)
        if colony["ran"][colonies].any():
            best = pack("Colonies", self._values | {"plan": self._arrays["best"]}, self._device.address)
            self._run("deposit", [self._deposit(best)])
        self._fly_ants()
        self._run("conclude", [Call("conclude", self._arguments)])

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        self._device.write(self._arrays["plan"], plan, colony)
        self._device.write(self._arrays["tally"], tally, colony)

    def anneal(self, schedule: Array, steps: int) -> int:
        batch, t = self._batch, self._t
        if (slots := int(schedule["slots"].max())) > self._slot_limit:
            self._make_room(slots)
        self._device.write(self._arrays["schedule"], schedule)
        a, shares, watched = self._annealing, 1 + t.ships // SHARE, t.ships <= WATCHED_SHIPS
        keep_best = [Call("end_step", a, stage=1), Call("store_best", a, jobs=shares)]
        self._run("begin", [Call("begin_round", a, jobs=shares), Call("link_routes", a, jobs=shares), *keep_best])
        step = [Call("try_moves", a, jobs=batch.tries), Call("award", a, PATCHES, batch.tries)]
        for stage in range(1, batch.passes):
            step += [Call(kernel, a, PATCHES, batch.tries, stage) for kernel in ("rebid", "award")]
        made = (
            self._run("step", step + (keep_best if watched else [Call("end_step", a)]), steps, batch.halt)
            if steps
            else 0
        )
        if steps and not watched:
            self._run("end", keep_best)
        return made

    def _colony_shapes(self) -> Shapes:
        return super()._colony_shapes() | self._annealing_shapes()

    def _annealing_shapes(self) -> Shapes:
        t, sizes = self._t, self._sizes
        return {
            "schedule": ((), "Schedule"), "node": ((sizes["nodes"],), "Node"), "pad": ((sizes["calendar"],), "int"),
            "bonus": ((t.ships,), "int"), "slow_bonus": ((t.ships,), "int"), "patch": ((self._batch.tries,), "Patch"),
            "claim": ((sizes["resources"],), "i64"), "taken": ((sizes["resources"],), "int"),
            "best": ((t.ships,), "Visit"),
        }  # fmt: skip

    def _fixed_arrays(self) -> dict[str, Any]:
        self._near, standing = proximity(self._t, self._batch.threads), records("Standing", len(self._batch))
        standing["best"]["score"] = -1
        near = {f"near.{name}": value for name, value in self._near.items() if isinstance(value, np.ndarray)}
        return super()._fixed_arrays() | near | {"standing": standing}

    def _make_room(self, slots: int) -> None:
        batch, device, arrays = self._batch, self._device, self._arrays
        device.wait()
        self._programs.clear()
        arrays["change"] = arrays["scratch"] = None
        changes: Shapes = {"change": ((batch.tries, slots), "Change")}
        if len(batch) * size_of(changes) > device.free_bytes():
            raise device.refuse(len(batch), 0, size_of(changes))
        self._allocate(changes, (len(batch),))
        arrays["scratch"], self._slot_limit = device.reserve_workspaces(slots, len(batch) * batch.tries), slots
        names = (*self._annealing_shapes(), "standing", "change", "plan", "tally", "scratch")
        values = {name: arrays[name] for name in names} | {
            "t": self._values["t"],
            "near": self._nested("near", self._near),
        }
        self._annealing = pack(
            "Annealing",
            values | {"tries": batch.tries, "passes": batch.passes, "patch_size": slots, "mix": batch.mix},
            device.address,
        )


def open_kernels(batch: Batch, device: Device) -> KernelColonies:
    return (KernelAnnealer if batch.tries else KernelColonies)(batch, device)
