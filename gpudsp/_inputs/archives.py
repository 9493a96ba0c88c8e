"""Unpacking a zone or wind file into its members, however they are nested, under a guard on expansion."""

import io
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._base.files import marked_encoding, protect
from gpudsp._inputs.streams import COMPRESSIONS, MOST_LAYERS, open_zip, unpacking

_FREE_BYTES = 4 * 2**20  # Any ratio is harmless up to this size, even for JSON that is all brackets.
_NOT_DATA = {
    "a picture": ".png .jpg .jpeg .gif .bmp .svg .ico .dae",
    "a document": ".pdf .md .html .htm .doc .docx .rtf .css .xsl .xsd",
    "an index or a style of a GIS": ".sbn .sbx .qix .qmd .qml .qpj .lyr .sld .idx .fbn .fbx .atx",
}


def members(path: Path, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file inside a path, or of the path itself. Names begin with the path."""
    protect(path)
    with unpacking(path), open(path, "rb") as file:
        yield from _Unpacker(path, most_bytes).unpack(str(path), file, 0)


def why_not_data(name: str) -> str:
    """Why an archive's member can be passed over by its name alone, or nothing."""
    member = PurePosixPath(name.rpartition(":")[2].lower())
    if "__macosx" in member.parts or member.name.startswith("."):
        return "a hidden file"
    if member.name.endswith((".shp.xml", ".aux.xml", "metadata.xml")):
        return "metadata"
    if member.stem in ("readme", "license", "licence", "copyright", "lisezmoi", "liesmich"):
        return "a document"
    return next((reason for reason, endings in _NOT_DATA.items() if member.suffix in endings.split()), "")


def as_text(data: bytes) -> str:
    try:
        return data.decode(marked_encoding(data[:200]) or "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def require_few_values(text: str, name: str) -> None:
    """Refuse JSON or XML whose objects would take far more memory than its text does."""
    if sum(map(text.count, "[{<")) > limits.NESTED_VALUES:
        raise InputError(f"{name}: holds more than the limit of {limits.NESTED_VALUES:,} lists, objects or tags")


class _Unpacker:
    def __init__(self, path: Path, most_bytes: int) -> None:
        self._path, self._most, self._size = path, most_bytes, 0
        self._packed = path.stat().st_size

    def _read(self, file: IO[bytes], packed: bool) -> bytes:
        blocks, size = [], 0
        while block := file.read(2**20):
            blocks.append(block)
            size, self._size = size + len(block), self._size + len(block) * packed
            if max(size, self._size) > self._most:
                raise InputError(f"{self._path}: holds more than the limit of {self._most // 2**20:,} MiB")
            if self._size > max(_FREE_BYTES, limits.EXPANSION * self._packed):
                raise InputError(
                    f"{self._path}: expands past the limit of {limits.EXPANSION} times its compressed size"
                )
        return b"".join(blocks)

    def unpack(self, name: str, file: Any, depth: int) -> Iterator[tuple[str, bytes]]:
        data = self._read(file, depth > 0)
        opener = next((opener for magic, opener in COMPRESSIONS.items() if data.startswith(magic)), None)
        zipped, tarred = data.startswith((b"PK\x03\x04", b"PK\x05\x06")), data[257:262] == b"ustar"
        if not (opener or zipped or tarred) or (depth and why_not_data(name)):
            yield name, data
        elif depth == MOST_LAYERS:
            raise InputError(f"{name}: is packed more than {MOST_LAYERS} times over; unpack it first")
        elif opener:
            yield from self.unpack(name, opener(io.BytesIO(data)), depth + 1)
        elif tarred:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
                for entry in (entry for entry in tar if not entry.isdir()):
                    if not entry.isfile():
                        raise InputError(f"{name}: {entry.name} is a link or a device; unpack it first")
                    yield from self.unpack(f"{name}:{entry.name}", tar.extractfile(entry), depth + 1)
        else:
            with open_zip(self._path, io.BytesIO(data)) as archive:
                for member in (member for member in archive.infolist() if not member.is_dir()):
                    try:
                        opened = archive.open(member)
                    except (ValueError, RuntimeError) as error:
                        raise zipfile.BadZipFile(error) from None
                    yield from self.unpack(f"{name}:{member.filename}", opened, depth + 1)
