"""Reading text with a size limit, and writing files atomically."""

import codecs
import gzip
import os
import secrets
import stat
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gpudsp._base import limits
from gpudsp._base.errors import InputError

PathLike = str | os.PathLike[str]
GZIP_MAGIC = b"\x1f\x8b"

_inputs: dict[tuple[int, ...] | None, str] = {}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
        (codecs.BOM_UTF8, "utf-8-sig"),
    ):
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) * 0.8 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) * 0.8 and not odd.count(0):
        return "utf-16-be"
    return None


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn a failure to read `path` into an error that names it."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the compressed data is cut off or damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _identity(path: PathLike) -> tuple[int, ...] | None:
    """A key that is the same for every path and link to a file, for as long as the file is unchanged."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def protect(path: PathLike, kind: str = "") -> None:
    """Note that a file is read, so that nothing is written over it but a new version of its own `kind`."""
    if identity := _identity(path):
        _inputs[identity] = kind


def same_file(one: PathLike, other: PathLike) -> bool:
    return os.path.realpath(one) == os.path.realpath(other) or (_identity(one) or 0) == _identity(other)


def _require_no_input(path: PathLike, kind: str) -> None:
    if (identity := _identity(path)) in _inputs and not (kind and _inputs[identity] == kind):
        raise InputError(f"{path}: is also an input; choose another name for the output")


def read_text(path: PathLike, limit: int = limits.FILE_BYTES, kind: str = "") -> str:
    """The text of a plain or gzipped file."""
    protect(path, kind)
    raw = bytearray()
    with reading(path), open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
        size = os.fstat(file.fileno()).st_size
        while size <= limit and (block := stream.read(2**20)):
            raw += block
            size = max(size, len(raw))
    if size > limit:
        raise InputError(f"{path}: holds more than the limit of {limit // 2**20} MiB")
    try:
        return raw.decode(marked_encoding(bytes(raw[:200])) or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} has the byte 0x{raw[error.start]:02x}, which is not {error.encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None


def require_writable(path: PathLike, kind: str = "") -> None:
    """Refuse an output path now, so that a long run does not end with nowhere to write."""
    _require_no_input(path, kind)
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path}: is a folder, not a file")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist")
    if not _is_stream(path) and not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: the folder {Path(path).parent} is not writable")


def _is_stream(path: PathLike) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def write_atomically(path: PathLike, content: str | bytes, kind: str = "") -> None:
    """Replace `path` whole or not at all. A name that ends in `.gz` is compressed."""
    _require_no_input(path, kind)
    data = content.encode() if isinstance(content, str) else content
    if os.fspath(path).endswith(".gz"):
        data = gzip.compress(data, compresslevel=6, mtime=0)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if _is_stream(path):  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
            return
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_together(files: Mapping[str, str]) -> None:
    """Write many small files, each whole or not at all. The disk is waited for only once they are all written."""
    drafts = {path: os.path.join(os.path.dirname(path), f".{os.path.basename(path)}.tmp") for path in files}
    path = ""
    try:
        for path, draft in drafts.items():
            with open(draft, "wb", buffering=0) as file:
                content = memoryview(files[path].encode())
                while content:
                    content = content[file.write(content) :]
        if not (path and _sync_file_system(drafts[path])):
            for path in drafts:
                with open(drafts[path], "ab", buffering=0) as file:
                    os.fsync(file.fileno())
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _sync_file_system(path: str) -> bool:
    """Linux can flush a whole file system in one call, which Python does not offer."""
    if sys.platform != "linux":
        return False
    import ctypes

    with open(path, "rb", buffering=0) as file:
        return bool(ctypes.CDLL(None).syncfs(file.fileno()) == 0)
