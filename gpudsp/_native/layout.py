"""Reads the structs and constants in `kernels/structs`, and works out where each field lies.

The reader is strict: it refuses any line that it does not fully understand. Every build of the kernels also includes
`assertions`, so the compiler confirms each offset and size. The build loads this file alone, so it imports only the
standard library.
"""

import re
from pathlib import Path
from typing import NamedTuple

SCALAR_BYTES = {"u8": 1, "short": 2, "int": 4, "i64": 8, "float": 4, "double": 8}
POINTER_BYTES = 8
_ITEM = re.compile(
    r'#pragma once|#include "(?P<header>\w+\.cuh)"|using (?:i64|u8) = [\w ]+;'
    r"|constexpr int (?P<constant>\w+) = (?P<value>\d+);"
    r"|struct (?:alignas\((?P<alignment>8|16)\) )?(?P<struct>\w+) \{(?P<body>[^{}]*)\};"
)
# NVRTC has no `__builtin_offsetof`, and its front end has this in its place.
_OFFSET_OF = """#ifdef __CUDACC_RTC__
#define OFFSET_OF(Struct, field) (unsigned long long)__INTADDR__(&((Struct *)0)->field)
#else
#define OFFSET_OF(Struct, field) __builtin_offsetof(Struct, field)
#endif"""
_DECLARATOR = re.compile(r"(\*?)([A-Za-z_]\w*)(?:\[(\w+)\])?")


class Field(NamedTuple):
    kind: str
    pointer: bool
    length: int | None  # This is set for an array.
    offset: int


class Struct(NamedTuple):
    file: str
    fields: dict[str, Field]
    size: int
    alignment: int


class Layout:
    """Structs are listed after those that they contain."""

    def __init__(self, folder: Path) -> None:
        self.constants: dict[str, int] = {}
        self.structs: dict[str, Struct] = {}
        self._folder, self._files = folder, set[str]()
        for file in sorted(folder.glob("*.cuh")):
            self._read(file.name)

    def assertions(self, file: str) -> str:
        """C++ that compiles only if a file's structs are laid out as Python takes them to be."""
        lines = [_OFFSET_OF] * (file == "common.cuh")
        for name, struct in self.structs.items():
            if struct.file == file:
                lines.append(f'static_assert(sizeof({name}) == {struct.size}, "the size of {name}");')
                lines += [
                    f'static_assert(OFFSET_OF({name}, {key}) == {field.offset}, "the offset of {name}::{key}");'
                    for key, field in struct.fields.items()
                ]
        return "".join(line + "\n" for line in lines)

    def _read(self, file: str) -> None:
        if file in self._files:
            return
        self._files.add(file)
        text = re.sub(r"//.*", "", (self._folder / file).read_text(encoding="utf-8"))
        while text := text.lstrip():
            if not (item := _ITEM.match(text)):
                raise ValueError(f"{file}: expected a constant or a struct of plain fields at {text[:60]!r}")
            if item["header"]:
                self._read(item["header"])
            elif item["constant"]:
                self.constants[item["constant"]] = int(item["value"])
            elif item["struct"]:
                self.structs[item["struct"]] = self._lay_out(
                    file, item["struct"], item["body"], int(item["alignment"] or 1)
                )
            text = text[item.end() :]

    def _lay_out(self, file: str, name: str, body: str, widest: int) -> Struct:
        fields, end = {}, 0
        for declaration in filter(None, map(str.strip, body.split(";"))):
            kind, _, rest = " ".join(declaration.split()).removeprefix("const ").partition(" ")
            for declarator in map(_DECLARATOR.fullmatch, map(str.strip, rest.split(","))):
                if not declarator or kind not in (*SCALAR_BYTES, *self.structs, name):
                    raise ValueError(f"{file}: {name} has {declaration!r}, which is not a plain field")
                star, key, count = declarator.groups()
                length = None if count is None else int(self.constants.get(count, count))
                size, alignment = (POINTER_BYTES, POINTER_BYTES) if star else self._size_and_alignment(kind)
                fields[key] = Field(kind, bool(star), length, end + -end % alignment)
                end, widest = fields[key].offset + size * (length or 1), max(widest, alignment)
        return Struct(file, fields, end + -end % widest, widest)

    def _size_and_alignment(self, kind: str) -> tuple[int, int]:
        if kind in SCALAR_BYTES:
            return SCALAR_BYTES[kind], SCALAR_BYTES[kind]
        return self.structs[kind].size, self.structs[kind].alignment
