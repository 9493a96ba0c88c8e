"""Telling a forecast's kind by its first bytes, and handing it to its reader."""

import importlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._base.files import protect, reading
from gpudsp._inputs.archives import as_text, members, why_not_data
from gpudsp._inputs.weather.fields import Reading
from gpudsp._inputs.weather.open_meteo import read_open_meteo

_NETCDF = (b"CDF", b"\x89HDF")


def is_gridded(start: bytes) -> bool:
    """Whether a file's first bytes are those of NetCDF or GRIB. A bulletin's heading may come before GRIB."""
    return start.startswith(_NETCDF) or (b"GRIB" in start[:200] and b"\0" in start[:220])


def read_forecasts(paths: Sequence[Path], found: Reading) -> None:
    grib = None
    for path in paths:
        with reading(path), tempfile.TemporaryDirectory() as folder:
            for name, plain in _grids(path, Path(folder), found):
                found.gridded = True
                with open(plain, "rb", buffering=0) as file:
                    if file.read(4).startswith(_NETCDF):
                        _reader("netcdf", name).read_netcdf(plain, name, found)
                    else:
                        file.seek(0)
                        grib = grib or _reader("grib", name).GribReader(found)
                        grib.read(file, name)
    if grib:
        grib.finish(paths[0])


def _grids(path: Path, folder: Path, found: Reading) -> Iterator[tuple[str, Path]]:
    """Read the members that are text, and give the others as plain files, which is how their libraries take them."""
    protect(path)
    with open(path, "rb") as file:
        start = file.read(300)
    if is_gridded(start) and not start.startswith((b"PK", b"\x1f\x8b")) and start[257:262] != b"ustar":
        yield str(path), path
        return
    for number, (name, data) in enumerate(members(path, limits.FORECAST_BYTES)):
        if name != str(path) and (reason := why_not_data(name)):
            found.leave_out(name, reason)
        elif is_gridded(data[:300]):
            (folder / str(number)).write_bytes(data)
            yield name, folder / str(number)
        elif len(data) > limits.FILE_BYTES:
            raise InputError(f"{name}: holds more than the limit of {limits.FILE_BYTES // 2**20} MiB")
        else:
            read_open_meteo(as_text(data), name, found)


def _reader(kind: str, name: str) -> Any:
    try:
        if kind == "netcdf":
            importlib.import_module("netCDF4")
        return importlib.import_module(f"{__package__}.{kind}")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{name}: GRIB and NetCDF need the extra `wind`: pip install 'gpudsp[wind]' ({error})"
        ) from None
