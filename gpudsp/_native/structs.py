"""The structs and constants of `kernels/structs`, as NumPy types and numbers. Those files explain them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.sources import LAYOUT

CONSTANTS = LAYOUT.constants
FIELDS = {name: struct.fields for name, struct in LAYOUT.structs.items()}
DTYPES: dict[str, np.dtype[Any]] = {
    name: np.dtype(code)
    for name, code in {"u8": "u1", "short": "i2", "int": "i4", "i64": "i8", "float": "f4", "double": "f8"}.items()
}


def _dtype(name: str) -> np.dtype[Any]:
    if name == "Point":  # An array of points is an array of pairs.
        return np.dtype(("i4", 2))
    fields = FIELDS[name].values()
    formats = [(np.dtype("u8") if f.pointer else DTYPES[f.kind], (f.length,) if f.length else ()) for f in fields]
    places = {"offsets": [field.offset for field in fields], "itemsize": LAYOUT.structs[name].size}
    description: Any = {"names": list(FIELDS[name]), "formats": formats, **places}
    dtype: np.dtype[Any] = np.dtype(description, align=True)
    return dtype


for _name in FIELDS:
    DTYPES[_name] = _dtype(_name)
_ELEMENTS = {name: dtype.base for name, dtype in DTYPES.items()}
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
    return np.array([_checked(struct, values, address)], DTYPES[struct])  # NumPy refuses a value that does not fit.


def _checked(struct: str, values: Mapping[str, Any], address: Callable[[Any], int]) -> tuple[Any, ...]:
    if odd := FIELDS[struct].keys() ^ values.keys():
        raise TypeError(f"{struct} does not match its values in {', '.join(sorted(odd))}")
    found = []
    for name, (kind, pointer, _, _) in FIELDS[struct].items():
        value = values[name]
        if pointer:
            if value is not None and getattr(value, "dtype", None) != _ELEMENTS[kind]:
                raise TypeError(f"{struct}.{name} takes an array of {kind}, not {getattr(value, 'dtype', value)}")
            value = 0 if value is None else address(value)
        elif kind in FIELDS:
            value = _checked(kind, value, address)
        elif not isinstance(value, (int, float) if kind in ("float", "double") else int):
            raise TypeError(f"{struct}.{name} takes {kind}, not {type(value).__name__}")
        found.append(value)
    return tuple(found)


def placed(
    struct: str, values: Mapping[str, Any], upload: Callable[[Array], Any], address: Callable[[Any], int],
    held: dict[int, Any],
) -> dict[str, Any]:  # fmt: skip
    """A struct's values for `pack`, with their arrays uploaded. A list stands for an array of structs.

    Each array is uploaded once. `held` collects them, and must be kept for as long as the struct is in use.
    """
    found = dict(values)
    for name, value in values.items():
        if isinstance(value, np.ndarray | list):
            if id(value) not in held:
                array = value
                if isinstance(value, list):
                    kind = FIELDS[struct][name].kind
                    items = (item if isinstance(item, dict) else vars(item) for item in value)
                    rows = [_checked(kind, placed(kind, item, upload, address, held), address) for item in items]
                    array = np.array(rows, DTYPES[kind])
                held[id(value)] = upload(np.asanyarray(array)), value
            found[name] = held[id(value)][0]
        elif isinstance(value, dict):
            found[name] = placed(FIELDS[struct][name].kind, value, upload, address, held)
    return found
