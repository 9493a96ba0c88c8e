"""Files as streams of bytes or of text, whatever they are packed or encoded in."""

import codecs
import glob
import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gpudsp import _limits
from gpudsp._errors import InputError
from gpudsp._files import GZIP_MAGIC, PathLike, marked_encoding, reading

BLOCK_BYTES = 16 * 2**20
_FREE_BYTES = 32 * 2**20  # any ratio is harmless up to here


class Stream:
    """One file, or one member of an archive. `packed` gives the bytes of the file on disk that it has used."""

    def __init__(self, name: str, file: IO[bytes] | gzip.GzipFile, packed: Callable[[], int], path: Path | None = None):
        self.name, self.path, self.packed = name, path, packed  # `path` is set for a plain file
        self.encoding = "utf-8"
        self._file, self._size = file, 0
        self.head = self._read(2**16)

    def _read(self, size: int) -> bytes:
        data = self._file.read(size)
        self._size += len(data)
        require_expansion(self.name, self._size, self.packed())
        return data

    def chunks(self) -> Iterator[bytes]:
        data = self.head + self._read(BLOCK_BYTES)
        while data:
            yield data
            data = self._read(BLOCK_BYTES)

    def whole(self, limit: int) -> bytes:
        data = bytearray()
        for chunk in self.chunks():
            data += chunk
            if len(data) > limit:
                raise InputError(f"{self.name}: holds more than the limit of {limit // 2**20:,} MiB; unpack it first")
        return bytes(data)

    def preview(self) -> str:
        return self.head.decode(marked_encoding(self.head) or "utf-8", "replace")

    def blocks(self, encoding: str | None, longest: int = _limits.LINE_BYTES) -> Iterator[bytes]:
        """UTF-8 in whole lines, each ending in LF."""
        encoding = marked_encoding(self.head) or encoding
        self.encoding = encoding or "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        rest = b""
        for chunk in self.chunks():
            data = rest + (decoder.decode(chunk).encode(errors="replace") if decoder else chunk)
            cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            data, rest = data[:cut], data[cut:]
            if len(rest) > longest:
                raise InputError(f"{self.name}: has a line longer than the limit of {longest // 2**20} MiB")
            if data:
                yield self._tidy(data)
        if rest := rest.rstrip(b"\x1a\x00"):
            yield self._tidy(rest + b"\n")

    def _tidy(self, data: bytes) -> bytes:
        if not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError:
                self.encoding = "windows-1252"
                data = b"\n".join(map(_as_utf8, data.split(b"\n")))
            data = data.replace(codecs.BOM_UTF8, b"")  # files joined end to end have several
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _as_utf8(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").encode()
    return line


def require_expansion(name: str, size: int, packed: int) -> None:
    if size > _limits.TRAFFIC_BYTES:
        raise InputError(f"{name}: holds more than the limit of {_limits.TRAFFIC_BYTES // 2**30} GiB")
    if size > max(_FREE_BYTES, _limits.EXPANSION * packed):
        raise InputError(f"{name}: expands past the limit of {_limits.EXPANSION} times its compressed size")


def find_files(pattern: PathLike, folder: Path = Path()) -> list[Path]:
    path = folder / os.path.expanduser(pattern)
    if not os.path.exists(path):
        path = Path(str(path).replace("\\", "/"))  # as written on Windows
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; name its files, as in {path / '*.csv'}")
    if os.path.exists(path):
        return [path]
    matches = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)
    if not (files := sorted(folder / match for match in matches if (folder / match).is_file())):
        raise InputError(f"{path}: no such file")
    return files


def open_streams(path: Path) -> Iterator[Stream]:
    """Use each stream before asking for the next, inside `unpacking(path)`."""
    with open(path, "rb") as file:
        magic = file.peek(4)[:4]
        if magic == b"PK\x03\x04":
            yield from _members(path, file)
        elif magic.startswith(GZIP_MAGIC):
            yield Stream(str(path), gzip.GzipFile(fileobj=file), file.tell)
        else:
            yield Stream(str(path), file, file.tell if file.seekable() else lambda: _limits.TRAFFIC_BYTES, path)


def _members(path: Path, file: io.BufferedReader) -> Iterator[Stream]:
    try:
        archive = zipfile.ZipFile(file)
    except (RuntimeError, ValueError) as error:  # a version or a name that cannot be right
        raise zipfile.BadZipFile(error) from None
    with archive:
        members = [member for member in archive.infolist() if member.file_size and not _is_clutter(member.filename)]
        require_expansion(str(path), sum(member.file_size for member in members), os.fstat(file.fileno()).st_size)
        if "xl/workbook.xml" in archive.namelist():
            yield Stream(str(path), io.BytesIO(b"PK\x03\x04"), file.tell, path)
            return
        if not members:
            raise InputError(f"{path}: the archive holds no data file")
        for member in members:
            if member.flag_bits & 0x61 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: {member.filename} is encrypted or unusually compressed; unpack it first")
            with archive.open(member) as packed:
                inner = gzip.GzipFile(fileobj=packed) if packed.peek(2).startswith(GZIP_MAGIC) else packed  # type: ignore[attr-defined]
                yield Stream(f"{path}:{member.filename}", inner, file.tell)


def _is_clutter(name: str) -> bool:
    base = name.rpartition("/")[2].lower()
    notes = base.startswith((".", "readme", "license", "licence")) or base.endswith((".xml", ".pdf", ".md", ".html"))
    return name.startswith("__MACOSX") or (notes and not name.startswith("xl/"))


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Turn a failure to read or unpack a file into an error that names it."""
    try:
        with reading(path):
            yield
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: the archive is cut off or damaged ({error})") from None
