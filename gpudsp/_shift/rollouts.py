"""Launching the rollouts of `kernels/futures` for one decision, on any device."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._native.host import Call
from gpudsp._native.structs import CONSTANTS, DTYPES, pack, records
from gpudsp._shift.futures.sampling import Sample
from gpudsp._solver.backends.interface import Device

ORDERS, NO_ORDER, PURSUE, LOITER, LAND, WAIT = (
    CONSTANTS[name] for name in ("ORDERS", "NO_ORDER", "PURSUE", "LOITER", "LAND", "WAIT")
)


class Order(NamedTuple):
    """The struct of that name."""

    place: tuple[int, int] = (0, 0)
    kind: int = NO_ORDER
    target: int = -1
    until: int = 0


class Rollouts:
    """`tables` are on the device already. `first` is the step at which the futures begin."""

    def __init__(
        self, device: Device, tables: dict[str, Any], sample: Sample, first: int, step_min: float, drones: Array,
        required: Array, inspect: Array,
    ) -> None:  # fmt: skip
        options, (count, steps, ships) = tuning.DECIDING, sample.open.shape
        self._device, self._count, self._ships, self._drones = device, count, ships, len(drones)
        arrays = {
            "xy": sample.xy,
            "open": sample.open,
            "weight": sample.weight,
            "required": required,
            "inspect": inspect,
        }
        futures = {"count": count, "ships": ships, "steps": steps, "first": first}
        minutes = {"notice": options.notice_min, "idle": options.idle_min, "longest_chase": options.longest_chase_min}
        rule = {name: math.ceil(value / step_min) for name, value in minutes.items()}
        discount = np.exp(-np.arange(steps) * step_min / options.discount_min).astype(np.float32)
        self._values = {
            "t": tables, "futures": futures | {name: device.upload(array) for name, array in arrays.items()},
            "rule": rule | {"swap_percent": options.swap_percent},
            "drones": len(drones), "drone": device.upload(drones), "discount": device.upload(discount),
            "most_events": (16 + steps // 4) * len(drones) * (tables["stock"] is not None),
        }  # fmt: skip
        self._room = 0

    def run(self, orders: Sequence[Sequence[Order]], chooser: int, candidates: Sequence[Order]) -> tuple[Array, Array]:
        """Try each candidate after the chooser's orders.

        Returns each future's `Gain` for each candidate, and its `Fulfilment` of each of those orders and the candidate.
        """
        device, jobs, position = self._device, self._count * len(candidates), len(orders[chooser])
        if jobs > self._room:
            sizes = {
                "gain": (1, "Gain"), "fulfilment": (ORDERS, "Fulfilment"), "flyer": (self._drones, "Flyer"),
                "taken": (self._ships, "u8"), "event": (self._values["most_events"], "BatteryEvent"),
            }  # fmt: skip
            self._values |= {
                name: device.allocate((jobs, size), DTYPES[kind], False) for name, (size, kind) in sizes.items()
            }
            self._room = jobs
        table = records("Order", (len(orders), ORDERS))
        for row, listed in zip(table, orders, strict=True):
            row[: len(listed)] = np.array(listed, table.dtype)
        given = {"order": device.upload(table), "candidate": device.upload(np.array(candidates, table.dtype))}
        numbers = {"chooser": chooser, "position": position, "candidates": len(candidates)}
        arguments = pack("Rollouts", self._values | given | numbers, device.address)
        device.run(device.record([Call("roll_out", arguments, len(candidates), jobs)], 1))
        gain, fulfilment = (device.read(self._values[name], slice(jobs)) for name in ("gain", "fulfilment"))
        return gain.reshape(self._count, -1), fulfilment.reshape(self._count, -1, ORDERS)[..., : position + 1]
