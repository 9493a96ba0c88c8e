"""Files as streams of bytes or of text, whatever they are packed or encoded in."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import zstandard

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._base.files import GZIP_MAGIC, PathLike, marked_encoding, protect, reading

BLOCK_BYTES = 16 * 2**20
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
MOST_LAYERS = 3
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

    def again(self) -> IO[bytes]:
        """The stream as a file, from its start."""
        return io.BufferedReader(_Rewound(self.head, self._read))

    def whole(self, limit: int) -> bytes:
        data = bytearray()
        for chunk in self.chunks():
            data += chunk
            if len(data) > limit:
                raise InputError(f"{self.name}: holds more than the limit of {limit // 2**20:,} MiB; unpack it first")
        return bytes(data)

    def preview(self) -> str:
        return self.head.decode(marked_encoding(self.head) or "utf-8", "replace")

    def blocks(self, encoding: str | None, longest: int = limits.LINE_BYTES) -> Iterator[bytes]:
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


class _Rewound(io.RawIOBase):
    def __init__(self, head: bytes, read: Callable[[int], bytes]) -> None:
        self._head, self._read = io.BytesIO(head), read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _as_utf8(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").encode()
    return line


def require_expansion(name: str, size: int, packed: int) -> None:
    if size > limits.TRAFFIC_BYTES:
        raise InputError(f"{name}: holds more than the limit of {limits.TRAFFIC_BYTES // 2**30} GiB")
    if size > max(_FREE_BYTES, limits.EXPANSION * packed):
        raise InputError(f"{name}: expands past the limit of {limits.EXPANSION} times its compressed size")


def find_files(pattern: PathLike, folder: Path = Path()) -> list[Path]:
    path = folder / os.path.expanduser(pattern)
    if not os.path.exists(path):
        path = Path(str(path).replace("\\", "/"))  # The path may have been written on Windows.
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; name its files, as in {path / '*.csv'}")
    if os.path.exists(path):
        return [path]
    matches = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)
    if not (files := sorted(folder / match for match in matches if (folder / match).is_file())):
        raise InputError(f"{path}: no such file")
    return files


def companions(path: Path) -> list[Path]:
    """A shapefile's other parts."""
    beside = path.parent.iterdir() if path.suffix.lower() == ".shp" else ()
    return [file for file in beside if file.stem == path.stem and file.suffix.lower() in SHAPEFILE_PARTS]


def open_streams(path: Path) -> Iterator[Stream]:
    """Use each stream before asking for the next, inside `unpacking(path)`."""
    protect(path)
    with open(path, "rb") as file:
        if file.peek(4).startswith(b"PK\x03\x04"):
            yield from _zip_members(path, file)
        else:
            yield from _unpacked(str(path), file, file.tell if file.seekable() else lambda: limits.TRAFFIC_BYTES, path)


def _unpacked(
    name: str, file: Any, packed: Callable[[], int], path: Path | None = None, depth: int = 0
) -> Iterator[Stream]:
    stream = Stream(name, file, packed, path)
    opener = next((opener for magic, opener in COMPRESSIONS.items() if stream.head.startswith(magic)), None)
    if not opener and stream.head[257:262] != b"ustar":
        yield stream
    elif depth == MOST_LAYERS:
        raise InputError(f"{name}: is packed more than {MOST_LAYERS} times over; unpack it first")
    elif opener:
        yield from _unpacked(name, opener(stream.again()), packed, depth=depth + 1)
    else:
        with tarfile.open(fileobj=stream.again(), mode="r|") as archive:
            for member in archive:
                if member.isfile() and member.size and not _is_clutter(member.name):
                    yield from _unpacked(f"{name}:{member.name}", archive.extractfile(member), packed, depth=depth + 1)


class _Zstandard(io.RawIOBase):
    """The library's own reader takes a file that is cut off for a whole one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._frame, self._ready = file, zstandard.ZstdDecompressor().decompressobj(), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            # In small pieces, since each may grow some thousand times.
            data = (self._frame.eof and self._frame.unused_data) or self._file.read(2**12)
            if not data and not self._frame.eof:
                raise EOFError("the last frame is not complete")
            if not data:
                return 0
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = memoryview(self._frame.decompress(data))
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    GZIP_MAGIC: lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda file: io.BufferedReader(_Zstandard(file)),
}


def _zip_members(path: Path, file: io.BufferedReader) -> Iterator[Stream]:
    with open_zip(path, file) as archive:
        members = [member for member in archive.infolist() if member.file_size and not _is_clutter(member.filename)]
        # XML is metadata where there is anything else.
        members = members or [member for member in archive.infolist() if member.filename.lower().endswith(".xml")]
        if "xl/workbook.xml" in archive.namelist():
            yield Stream(str(path), io.BytesIO(b"PK\x03\x04"), file.tell, path)
            return
        if not members:
            raise InputError(f"{path}: the archive holds no data file")
        for member in members:
            with archive.open(member) as packed:
                yield from _unpacked(f"{path}:{member.filename}", packed, file.tell, depth=1)


def open_zip(path: Path, file: IO[bytes]) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except (RuntimeError, ValueError) as error:  # a version or a name that cannot be right
        raise zipfile.BadZipFile(error) from None
    require_expansion(str(path), sum(member.file_size for member in archive.infolist()), path.stat().st_size)
    for member in archive.infolist():
        if member.flag_bits & 0x61 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: {member.filename} is encrypted or unusually compressed; unpack it first")
    return archive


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
    except (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zstandard.ZstdError) as error:
        raise InputError(f"{path}: the archive is cut off or damaged ({error})") from None
