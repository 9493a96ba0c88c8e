"""The hybrid's annealing as launches of the kernels, on any device."""

import math
from typing import Any

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import WATCHED_SHIPS
from gpudsp._native.host import Call
from gpudsp._native.structs import FIELDS, records
from gpudsp._solver.backends.ants import SHARE, KernelColonies
from gpudsp._solver.backends.interface import Batch, Device, Member
from gpudsp._solver.backends.store import Shapes, size_of
from gpudsp._solver.tables.mix import mix_of
from gpudsp._solver.tables.proximity import proximity

PATCHES = 256  # Fewer patches than this do not repay handing them to another thread.
# A colony that needs no barrier makes so many steps in a launch, divided by the slots of its workspace. That keeps a
# launch under about 0.1 s.
SLOT_STEPS = 65_536


class KernelAnnealer(KernelColonies):
    _slot_limit = 0

    def construct(self, colonies: list[int]) -> None:
        colony, tally, store = self.read("colony"), self.read("tally"), self._store
        colony["done"], colony["done"][colonies], tally[colonies] = 1, 0, -1
        store.write("colony", colony)
        store.write("tally", tally)
        if colony["ran"][colonies].any():
            if "deposit" not in self._programs:
                values = [v | {"plan": store.pointers(k, ["best"])["best"]} for k, v in enumerate(self._values)]
                self._on_best = store.arguments("deposit", "Colonies", values)
            self._run("deposit", [self._deposit(self._on_best)])
        self._fly_ants()
        self._run("conclude", [Call("conclude", self._arguments)])

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        self._store.write("plan", plan, colony)
        self._store.write("tally", tally, colony)

    def anneal(self, schedule: Array) -> None:
        batch, steps = self._batch, int(schedule["steps"].max())
        if (slots := int(schedule["slots"].max())) > self._slot_limit:
            self._make_room(slots)
        self._store.write("schedule", schedule)
        a, shares, watched = self._annealing, 1 + self._ships // SHARE, self._ships <= WATCHED_SHIPS
        keep_best = [Call("end_step", a, stage=1), Call("store_best", a, jobs=shares)]
        self._run("begin", [Call("begin_round", a, jobs=shares), Call("link_routes", a, jobs=shares), *keep_best])
        if not steps:
            return
        if batch.tries == 1:
            at_once = SLOT_STEPS // self._slot_limit
            alone = Call("try_moves", a, stage=int(watched), budget=at_once)
            self._run("steps", [alone], math.ceil(steps / at_once), batch.halt)
        else:
            step = [Call("try_moves", a, jobs=batch.tries), Call("award", a, PATCHES, batch.tries)]
            for stage in range(1, batch.passes):
                step += [Call(kernel, a, PATCHES, batch.tries, stage) for kernel in ("rebid", "award")]
            self._run("step", step + (keep_best if watched else [Call("end_step", a)]), steps, batch.halt)
        if not watched:
            self._run("end", keep_best)

    def _colony_shapes(self, member: int) -> Shapes:
        return super()._colony_shapes(member) | self._annealing_shapes(member)

    def _annealing_shapes(self, member: int) -> Shapes:
        ships, sizes = self._members[member].tables.ships, self._sizes[member]
        return {
            "schedule": ((), "Schedule"), "standing": ((), "Standing"), "node": ((sizes["nodes"],), "Node"),
            "pad": ((sizes["calendar"],), "int"), "bonus": ((ships,), "int"), "slow_bonus": ((ships,), "int"),
            "patch": ((self._batch.tries,), "Patch"), "claim": ((sizes["resources"],), "i64"),
            "taken": ((sizes["resources"],), "int"), "best": ((ships,), "Visit"), "stock": ((sizes["stock"],), "int"),
        }  # fmt: skip

    def _lookup_tables(self, member: Member) -> dict[str, Any]:
        return super()._lookup_tables(member) | proximity(member.tables, self._batch.threads)

    def _set_up(self) -> None:
        super()._set_up()
        standing = records("Standing", len(self._batch))
        standing["best"] = -1
        self._store.write("standing", standing)

    def _make_room(self, slots: int) -> None:
        batch, device, store = self._batch, self._device, self._store
        device.wait()
        self._programs.clear()
        store.hold("scratch", None)
        store.allocate([{"change": ((0,), "Change")}] * len(self._members))
        changes: Shapes = {"change": ((batch.tries, slots), "Change")}
        if len(batch) * size_of(changes) > device.free_bytes():
            raise device.refuse(len(batch), 0, size_of(changes))
        store.allocate([changes] * len(self._members))
        scratch = store.hold("scratch", device.reserve_workspaces(slots, len(batch) * batch.tries))
        shared = {"tries": batch.tries, "passes": batch.passes, "patch_size": slots, "scratch": scratch}
        values = [
            store.pointers(k, (*self._annealing_shapes(k), "change", "plan", "tally"))
            | {"t": self._tables[k], "near": {name: self._lookups[k][name] for name in FIELDS["Proximity"]}}
            | {"mix": mix_of(member.tables), **shared}
            for k, member in enumerate(self._members)
        ]
        self._annealing, self._slot_limit = store.arguments("annealing", "Annealing", values), slots


def open_kernels(batch: Batch, device: Device) -> KernelColonies:
    return (KernelAnnealer if batch.tries else KernelColonies)(batch, device)
