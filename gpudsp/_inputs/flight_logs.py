"""Where a drone really was, from MAVLink, ULog or CSV logs, and what its sniffer read."""

import contextlib
import io
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import protect, reading
from gpudsp._inputs.traffic.account import FileAccount, ReadOptions
from gpudsp._inputs.traffic.columns import TRAFFIC
from gpudsp._inputs.traffic.selection import Wanted
from gpudsp._inputs.traffic.tables import read_typed_table
from gpudsp._inputs.traffic.times import Clock
from gpudsp._inputs.traffic.values import to_number, to_text

_SHARED = {"time": ["timeutc", "datetimeutc", *TRAFFIC["time"]], "date": TRAFFIC["date"], "drone": ["drone", "droneid"]}
_READINGS = ["sulphurpercent", "sulfurpercent", "fscpercent", "fsc", "fscmm", "sulphur", "sulfur", "reading"]


def _table(path: Path, roles: dict[str, list[str]], options: ReadOptions) -> pl.DataFrame:
    """Columns `time` in milliseconds, `drone`, and a number for each role."""
    account = FileAccount(str(path))
    raw = read_typed_table(path, Wanted(_SHARED | roles, ("time", *roles), {}, typed=True), account)
    if raw.is_empty():
        raise InputError(f"{path}: has no rows")
    clock = Clock(options, account)
    numbers = {role: to_number(to_text(raw[role]).str.strip_suffix("%")) for role in roles}
    drone = to_text(raw["drone"]) if "drone" in raw else pl.lit(None, pl.String)
    frame = clock.read(clock.join(raw)).select(time=clock.settle()).with_columns(drone=drone, **numbers)
    for role in ("time", *roles):
        if (unread := to_text(raw[role]).filter(frame[role].is_null()).drop_nulls()).len():
            raise InputError(f"{path}: the {role} {unread[0]!r} cannot be read")
    return frame.drop_nulls(["time", *roles]).sort("time")


def read_readings(path: Path, options: ReadOptions) -> pl.DataFrame:
    frame = _table(path, {"sulphur": _READINGS}, options)
    if (frame["sulphur"] > 10).any():
        raise InputError(f"{path}: a reading is over 10; give the fuel's sulphur in percent by mass, and not in ppm")
    return frame


def read_flight_log(path: Path, options: ReadOptions) -> pl.DataFrame:
    """Columns `time` in milliseconds, `lat`, `lon`, and `drone` where the log names it."""
    protect(path)
    with reading(path), open(path, "rb") as file:
        head = file.read(9)
    if head.startswith(b"ULog") or head.startswith(b"\xa3\x95") or head[8:] in (b"\xfd", b"\xfe"):
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # Both libraries print what they think of a damaged log.
                rows = _ulog(path) if head.startswith(b"ULog") else np.array(list(_mavlink(path, head))).reshape(-1, 3)
        except ModuleNotFoundError as error:
            raise InputError(f"{path}: needs {error.name}; install gpudsp with the extra `live`") from None
        except (ValueError, TypeError, LookupError, struct.error) as error:
            raise InputError(f"{path}: the log is damaged ({error})") from None
        frame = pl.DataFrame(rows, ["time", "lat", "lon"], orient="row").cast({"time": pl.Int64})
        frame = frame.with_columns(drone=pl.lit(None, pl.String))
    else:
        frame = _table(path, {"lat": list(TRAFFIC["lat"]), "lon": list(TRAFFIC["lon"])}, options)
    frame = frame.filter(pl.col("lat").abs() <= 90, (pl.col("lat") != 0) | (pl.col("lon") != 0), pl.col("time") > 1e12)
    if frame.is_empty():
        raise InputError(f"{path}: has no position with a date and time, so it cannot be set beside the ships")
    return frame.sort("time")


def _ulog(path: Path) -> Array:
    from pyulog import ULog

    for topic in ULog(str(path), ["vehicle_gps_position", "sensor_gps"]).data_list:
        data = topic.data
        # Newer releases of PX4 log degrees, and older ones log ten-millionths of them.
        lat, lon = (data[new] if new in data else data[new[:3]] / 1e7 for new in ("latitude_deg", "longitude_deg"))
        return np.asarray(np.column_stack([data["time_utc_usec"] / 1000, lat, lon])[data["fix_type"] >= 3])
    return np.empty((0, 3))


def _mavlink(path: Path, head: bytes) -> Iterator[tuple[float, float, float]]:
    """A ground station's `.tlog`, or ArduPilot's own `.bin`."""
    from pymavlink import DFReader, mavutil

    on_board = head.startswith(b"\xa3\x95")
    with contextlib.closing(DFReader.DFReader_binary(str(path)) if on_board else mavutil.mavlogfile(str(path))) as log:
        while message := log.recv_match(type="GPS" if on_board else "GLOBAL_POSITION_INT"):
            if not on_board:
                yield 1000 * message._timestamp, message.lat / 1e7, message.lon / 1e7
            elif message.Status >= 3:
                yield 1000 * message._timestamp, message.Lat, message.Lng
