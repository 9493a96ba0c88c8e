"""What was understood of some forecasts, for an operator to check."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._inputs.traffic.traffic import iso, utc
from gpudsp._inputs.weather.fields import Reading
from gpudsp._inputs.weather.files import read_forecasts

_PLACES = 2000  # A field is summed up from about this many of its places.


def wind_summary(paths: Sequence[Path], date_format: str | None) -> dict[str, Any]:
    def some(lat: Array, _: Array) -> Array:
        return np.asarray(np.random.default_rng(0).random(len(lat)) < _PLACES / len(lat))

    read_forecasts(paths, reading := Reading(some, -math.inf, math.inf, date_format=date_format))
    if not reading.fields:
        raise reading.nothing_found(paths[0])
    extents, groups = reading.bounds(paths[0]), dict[tuple[float, float], list[Array]]()
    for field in reading.fields:
        groups.setdefault((field.height_m, field.time), []).append(np.column_stack([field.east, field.north]))
    fields = []
    for (height, time), parts in sorted(groups.items()):
        if (wind := np.vstack(parts)[np.isfinite(np.vstack(parts)).all(axis=1)]).size:
            speed, (east, north) = np.hypot(*wind.T), wind.mean(axis=0)
            knots = {"least_kn": speed.min(), "mean_kn": speed.mean(), "most_kn": speed.max()}
            fields.append(
                {
                    "height_m": height,
                    "time": iso(utc(1000 * time)),
                    "from_deg": round(math.degrees(math.atan2(-east, -north))) % 360,
                }
                | {key: round(float(value), 1) for key, value in knots.items()}
            )
    box = extents[:, 2].min(), extents[:, 0].min(), extents[:, 3].max(), extents[:, 1].max()
    return {
        "used": list(reading.taken),
        "left_out": reading.left_out,
        "bbox": np.round(box, 3).tolist(),
        "fields": fields,
    }
