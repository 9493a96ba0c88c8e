"""Telling a forecast's kind by its first bytes, and unpacking it."""

import bz2
import gzip
import importlib
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gpudsp._base.errors import InputError
from gpudsp._base.files import GZIP_MAGIC, protect, reading
from gpudsp._inputs.weather.fields import Reading
from gpudsp._inputs.weather.open_meteo import read_open_meteo

MOST_UNPACKED_BYTES = 4 * 2**30


def read_forecasts(paths: Sequence[Path], found: Reading) -> None:
    grib = None
    for path in paths:
        protect(path)
        with reading(path), tempfile.TemporaryDirectory() as folder:
            for plain in _unpacked(path, Path(folder)):
                with open(plain, "rb", buffering=0) as file:
                    start = file.read(200)
                    file.seek(0)
                    if start.startswith((b"CDF", b"\x89HDF")):
                        _reader("netcdf", path).read_netcdf(plain, path, found)
                        found.gridded = True
                    elif b"GRIB" in start:  # a bulletin's heading may come first
                        grib = grib or _reader("grib", path).GribReader(found)
                        grib.read(file, path)
                        found.gridded = True
                    else:
                        read_open_meteo(plain, path, found)
    if grib:
        grib.finish(paths[0])


def _reader(kind: str, path: Path) -> Any:
    try:
        if kind == "netcdf":
            importlib.import_module("netCDF4")
        return importlib.import_module(f"{__package__}.{kind}")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{path}: GRIB and NetCDF need the extra `wind`: pip install 'gpudsp[wind]' ({error})"
        ) from None


def _packed_parts(path: Path, magic: bytes) -> Iterator[Any]:
    if not magic.startswith(b"PK"):
        yield (bz2.open if magic == b"BZh" else gzip.open)(path, "rb")
        return
    try:
        with zipfile.ZipFile(path) as archive:  # as Copernicus sends ERA5
            yield from (archive.open(part) for part in archive.infolist() if not part.is_dir())
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: the archive is cut off or damaged ({error})") from None


def _unpacked(path: Path, folder: Path) -> list[Path]:
    with open(path, "rb") as file:
        magic = file.read(3)
    if not magic.startswith((GZIP_MAGIC, b"BZh", b"PK")):
        return [path]
    files, size = [], 0
    for number, part in enumerate(_packed_parts(path, magic)):
        files.append(folder / str(number))
        with part as packed, open(files[-1], "wb") as plain:
            while block := packed.read(2**20):
                if (size := size + plain.write(block)) > MOST_UNPACKED_BYTES:
                    raise InputError(f"{path}: holds more than the limit of {MOST_UNPACKED_BYTES // 2**30} GiB")
    return files
