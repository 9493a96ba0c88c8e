"""Reading a large instance's ships straight into arrays.

It takes only what is plainly right. Anything else is left to the ordinary reader, which then names the fault.
"""

import json
import re
from typing import Annotated, Any

import msgspec
import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.tuning import BULK
from gpudsp._model.columns import ShipColumns, owners, starts_of

_NUMERIC = b"0123456789+-.eE \t\r\n"
_DETAILS = ("name", "type", "length_m", "inspect_min", "required", "watched", "why")
_ABSENT = msgspec.Raw(b"null")


class _Ship(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    id: str
    weight: float
    track: msgspec.Raw
    windows_min: msgspec.Raw = _ABSENT
    name: str | None = None
    type: str | None = None
    length_m: float | None = None
    inspect_min: Annotated[float, msgspec.Meta(ge=0, le=limits.MINUTES)] | None = None
    required: bool | None = None
    watched: bool | None = None
    why: str | None = None


def read_ships(text: str) -> tuple[str, ShipColumns] | None:
    """The rest of the file as JSON with no ships, and the ships."""
    try:
        top = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        ships = msgspec.json.decode(top["vessels"], type=list[_Ship])
        columns = _columns(ships) if BULK <= len(ships) <= limits.SHIPS else None
    except (ValueError, KeyError, RecursionError):
        return None
    if not columns or not _valid(columns):
        return None
    # msgspec passes over a key that stands twice, so each key in the text must be accounted for.
    rest = (
        "{" + ",".join(f"{json.dumps(k)}:{'[]' if k == 'vessels' else bytes(v).decode()}" for k, v in top.items()) + "}"
    )
    keys = 3 * len(ships) + int(columns.stated.sum()) + sum(len(v) - v.count(None) for v in columns.details.values())
    return (rest, columns) if _count_keys(text) == _count_keys(rest) + keys else None


def _count_keys(text: str) -> int:
    return len(re.findall(r'"\s*:', text))


def _columns(ships: list[_Ship]) -> ShipColumns:
    stated = np.array([ship.windows_min != _ABSENT for ship in ships])
    windows = [ship.windows_min if given else b"[]" for ship, given in zip(ships, stated.tolist(), strict=True)]
    details: dict[str, list[Any]] = {key: [getattr(ship, key) for ship in ships] for key in _DETAILS}
    return ShipColumns(
        [ship.id for ship in ships], np.array([ship.weight for ship in ships]), *_rows([s.track for s in ships], 3),
        stated, *_rows(windows, 2), {key: found for key, found in details.items() if found.count(None) < len(found)},
    )  # fmt: skip


def _rows(lists: list[Any], width: int) -> tuple[Array, Array]:
    """JSON lists of rows of numbers: where each list begins, and all rows."""
    text, row = b";".join(lists), b"[" + b"," * (width - 1) + b"]"
    shapes = text.translate(None, _NUMERIC).split(b";")
    counts = {shape: shape.count(row) for shape in set(shapes)}
    if len(shapes) != len(lists) or any(shape != b"[" + b",".join([row] * n) + b"]" for shape, n in counts.items()):
        raise ValueError
    starts = starts_of(list(map(counts.__getitem__, shapes)))
    numbers = np.fromstring(text.translate(bytes.maketrans(b"[],;", b"    ")), sep=" ") if starts[-1] else np.empty(0)
    return starts, numbers.reshape(starts[-1], width)


def _valid(c: ShipColumns) -> bool:
    """The rules of `Vessel`."""
    ids, steps = set(c.ids), np.diff(c.fix, axis=0)[np.diff(owners(c.fix_start)) == 0]
    return bool(
        len(ids) == len(c) and "" not in ids and ((c.weight >= 0) & (c.weight <= limits.WEIGHT)).all()
        and np.diff(c.fix_start).all() and ((steps[:, 0] > 0) | ~steps.any(axis=1)).all()
        and (np.abs(c.fix) <= (limits.MINUTES, limits.COORDINATE_NM, limits.COORDINATE_NM)).all()
        and (np.abs(c.window) <= limits.MINUTES).all() and (c.window[:, 0] <= c.window[:, 1]).all()
    )  # fmt: skip
