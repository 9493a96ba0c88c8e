"""The structs and constants of `kernels/types.cuh`, as NumPy types and numbers. That file explains them."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpudsp._arrays import Array
from gpudsp._native.sources import read_file


class Field(NamedTuple):
    kind: str
    pointer: bool


_TEXT = re.sub(r"//.*", "", read_file("types.cuh"))
CONSTANTS = {name: int(value) for name, value in re.findall(r"constexpr int (\w+) = (\d+);", _TEXT)}
FIELDS: dict[str, dict[str, Field]] = {}
DTYPES: dict[str, np.dtype[Any]] = {
    name: np.dtype(code)
    for name, code in {"u8": "u1", "short": "i2", "int": "i4", "i64": "i8", "float": "f4", "double": "f8"}.items()
}
for _name, _body in re.findall(r"struct (\w+) \{(.*?)\};", _TEXT, re.S):
    FIELDS[_name], _layout = {}, []
    for _kind, _declared in re.findall(r"(?:const )?(\w+) ([^;]+);", _body):
        for _star, _field, _count in re.findall(r"(\*?)(\w+)(?:\[(\w+)\])?", _declared):
            FIELDS[_name][_field] = Field(_kind, bool(_star))
            _layout.append(
                (
                    _field,
                    np.dtype("u8") if _star else DTYPES[_kind],
                    (int(CONSTANTS.get(_count, _count)),) if _count else (),
                )
            )
    # An array of points is an array of pairs.
    DTYPES[_name] = np.dtype(("i4", 2)) if _name == "Point" else np.dtype(_layout, align=True)

LOG_BITS, LOG_ONE, SHIP_BITS, FAR = (CONSTANTS[name] for name in ("LOG_BITS", "LOG_ONE", "SHIP_BITS", "FAR"))


def records(struct: str, shape: int | tuple[int, ...], fill: int = 0) -> Array:
    array = np.zeros(shape, DTYPES[struct])
    if fill:
        array[...] = fill
    return array


def blank(struct: str) -> dict[str, Any]:
    """Values for `pack` that are all zero or null."""
    return {k: None if f.pointer else blank(f.kind) if f.kind in FIELDS else 0 for k, f in FIELDS[struct].items()}


def pack(struct: str, values: Mapping[str, Any], address: Callable[[Any], int]) -> Array:
    """A kernel's arguments, each checked against its declaration. Nothing further down checks anything.

    A pointer is an array, which the caller must keep, or None. A nested struct is a mapping.
    """
    packed = records(struct, 1)
    if odd := FIELDS[struct].keys() ^ values.keys():
        raise TypeError(f"{struct} does not match its values in {', '.join(sorted(odd))}")
    for name, (kind, pointer) in FIELDS[struct].items():
        value = values[name]
        if pointer and value is not None:
            if getattr(value, "dtype", None) != DTYPES[kind].base:
                raise TypeError(f"{struct}.{name} takes an array of {kind}, not {getattr(value, 'dtype', value)}")
            packed[name] = address(value)
        elif not pointer and kind in FIELDS:
            packed[name] = pack(kind, value, address)
        elif not pointer:
            if not isinstance(value, int | float if DTYPES[kind].kind == "f" else int):
                raise TypeError(f"{struct}.{name} takes {kind}, not {type(value).__name__}")
            packed[name] = value  # NumPy refuses a value that does not fit
    return packed
