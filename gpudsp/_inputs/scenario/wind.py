"""A scenario's wind on the instance's plane: by hand, or a forecast averaged over the area in reach."""

import logging
import math
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import Scenario, WindSection
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.weather.fields import Field, Reading, velocity
from gpudsp._model.projection import Projection

log = logging.getLogger("gpudsp")

SAMPLES = 15  # across the area, each way
LONGEST_GAP_S = 12 * 3600  # Two times of a forecast may lie at most this far apart.
NEAR_NM = 15.0  # a forecast for a place this far outside the area still counts
COARSEST_GRID_NM = 160.0


class ShiftWind(NamedTuple):
    fixes: list[list[float]]  # minute, east, north
    margin_kn: float


CALM = ShiftWind([], 0.0)


def shift_wind(
    scenario: Scenario, path: Path, projection: Projection, places: Array, radius_nm: float, since: float
) -> ShiftWind:
    """The area is within `radius_nm` of some places. The wind must be known from minute `since` on."""
    if not (section := scenario.wind):
        return CALM
    if not section.file:
        return ShiftWind(_by_hand(section, scenario.horizon_min, path), section.margin_kn or 0.0)
    files = [file for pattern in section.file for file in find_files(pattern, path.parent)]
    forecast = _Forecast(scenario, files, projection, places, radius_nm, since)
    minutes, winds = forecast.at_height(section.height_m or scenario.airspace.altitude_m)
    mean = np.nanmean(winds, axis=1)
    spread = math.ceil(10 * float(np.nanmax(np.linalg.norm(winds - mean[:, None], axis=2))) - 0.1) / 10
    speeds = np.hypot(*mean.T)
    log.info(
        "%s: wind of %.0f to %.0f kn, which varies by %.1f kn over the area.",
        files[0],
        speeds.min(),
        speeds.max(),
        spread,
    )
    if section.margin_kn is not None and section.margin_kn < spread:
        log.warning(
            "margin_kn is %g, but the forecast varies by %.1f kn over the area in reach.", section.margin_kn, spread
        )
    return ShiftWind(
        np.column_stack([minutes, mean]).round(3).tolist(),
        abs(spread) if section.margin_kn is None else section.margin_kn,
    )


def _by_hand(section: WindSection, horizon_min: float, path: Path) -> list[list[float]]:
    """The fixes of a wind that is given by hand. At the projection's centre, its north is true north."""
    speed, from_deg = np.broadcast_arrays(np.array(section.speed_kn), np.array(section.from_deg))
    if 1 < len(speed) < horizon_min / 60:
        raise InputError(f"{path}: the wind is given for {len(speed)} hours, and the shift lasts {horizon_min / 60:g}")
    fixes = np.column_stack([60.0 * np.arange(len(speed)), *velocity(speed, from_deg)])
    return list((fixes.round(4) + 0.0).tolist()) if speed.any() else []


def _clock(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"


class _Forecast:
    def __init__(
        self,
        scenario: Scenario,
        files: list[Path],
        projection: Projection,
        places: Array,
        radius_nm: float,
        since: float,
    ) -> None:
        from gpudsp._inputs.weather.files import read_forecasts

        self._name, self._projection, self._places, self._radius = files[0], projection, places, radius_nm
        self._start = scenario.start.timestamp()
        self._span = (
            self._start + 60 * min(max(0, since), scenario.horizon_min),
            self._start + 60 * scenario.horizon_min,
        )
        low, high = places.min(axis=0) - radius_nm, places.max(axis=0) + radius_nm
        # Around each of many places, since they may lie along a coast.
        across = np.linspace(-radius_nm, radius_nm, SAMPLES)
        disc = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
        disc, every = disc[np.hypot(*disc.T) <= radius_nm * (1 + 1e-9)], places[:: 1 + len(places) // 40]
        self._samples = (every[:, None] + disc).reshape(-1, 2)
        (lat,), (lon,) = projection.to_earth([0], [0])
        degrees = (float(np.hypot(*np.maximum(-low, high))) + COARSEST_GRID_NM) / 60
        narrowing = max(1e-6, math.cos(math.radians(min(90, abs(lat) + degrees))))

        def near(lats: Array, lons: Array) -> Array:
            return np.asarray(
                (np.abs(lats - lat) <= degrees) & (np.abs((lons - lon + 180) % 360 - 180) <= degrees / narrowing)
            )

        self._reading = Reading(near, self._start - LONGEST_GAP_S, self._span[1] + LONGEST_GAP_S)
        self._reading.date_format = scenario.wind.date_format if scenario.wind else None
        self._weights: dict[bytes, tuple[Array, Array, Array]] = {}
        read_forecasts(files, self._reading)

    def at_height(self, height_m: float) -> tuple[Array, Array]:
        """Minutes, and the wind at each sample of the area. Between levels it goes by the height's logarithm."""
        if not self._reading.times:
            raise self._reading.nothing_found(self._name)
        for name, reason in list(self._reading.left_out.items())[:6]:
            log.info("%s: %s was left out, as it is %s.", self._name, name, reason)
        levels: dict[float, dict[float, list[Field]]] = defaultdict(lambda: defaultdict(list))
        for field in self._reading.fields:
            levels[field.height_m][field.time].append(field)
        if not levels:
            raise self._misses_the_shift()
        below, above = ([h for h in levels if side * (h - height_m) >= 0] for side in (-1, 1))
        low, high = max(below or [min(levels)]), min(above or [max(levels)])
        if low == high != height_m:
            hint = " Wind aloft is usually stronger; margin_kn can allow for that." * (low < height_m)
            log.warning("%s: the wind at %g m stands for that at %g m.%s", self._name, low, height_m, hint)
        share = 0 if low == high else math.log(height_m / max(low, 0.1)) / math.log(high / max(low, 0.1))
        times = sorted(levels[low].keys() & levels[high].keys())
        winds = [(1 - share) * self._sampled(levels[low][t]) + share * self._sampled(levels[high][t]) for t in times]
        known = [k for k, wind in enumerate(winds) if np.isfinite(wind).any()]
        before, after = (
            [k for k in known if side * (times[k] - edge) >= 0] for side, edge in zip((-1, 1), self._span, strict=True)
        )
        if not (before and after):
            raise self._misses_the_shift()
        first = max([k for k in known if times[k] <= self._start] or known[:1])
        known = [k for k in known if first <= k <= after[0]]
        if np.diff([times[k] for k in known], prepend=times[first]).max() > LONGEST_GAP_S:
            raise InputError(f"{self._name}: has a gap of over {LONGEST_GAP_S // 3600} hours during the shift")
        if (missing := float(np.isnan(winds[first][:, 0]).mean())) > 0:
            log.warning("%s: does not cover %.0f%% of the area in reach.", self._name, max(1, 100 * missing))
        return (np.array(times)[known] - self._start) / 60, np.array(winds)[known]

    def _misses_the_shift(self) -> InputError:
        times = self._reading.times
        return InputError(
            f"{self._name}: the forecast runs from {_clock(min(times))} to {_clock(max(times))} UTC, and does not "
            f"cover the shift, {_clock(self._span[0])} to {_clock(self._span[1])} UTC"
        )

    def _misses_the_place(self) -> InputError:
        extents, (lat, lon) = self._reading.bounds(self._name), self._projection.to_earth(*self._places.T)
        spans = [extents[:, :2], extents[:, 2:], lat, lon]
        words = [" to ".join(dict.fromkeys(f"{end:.2f}" for end in (span.min(), span.max()))) for span in spans]
        return InputError(
            "{}: the forecast is for latitude {} and longitude {}, and does not cover the stations, at latitude {} and "
            "longitude {}".format(self._name, *words)
        )

    def _sampled(self, fields: list[Field]) -> Array:
        """The latest issue. Members and models at one place are averaged."""
        latest = max(field.issued for field in fields)
        lat, lon, east, north = (np.concatenate([f[k] for f in fields if f.issued == latest]) for k in range(3, 7))
        places, which = np.unique(np.column_stack([lat, (lon + 180) % 360 - 180]), axis=0, return_inverse=True)
        if (key := places.tobytes()) not in self._weights:
            self._weights[key] = self._weigh(places)
        corners, weights, north_axis = self._weights[key]
        known = np.isfinite(east + north)
        count, east, north = (
            np.bincount(which[known], values[known], len(places)) for values in (np.ones(len(lat)), east, north)
        )
        east_axis, weights = north_axis[:, ::-1] * (1, -1), weights * (count > 0)[corners]
        wind = (east[:, None] * east_axis + north[:, None] * north_axis) / np.maximum(1, count)[:, None]
        total = weights.sum(axis=1, keepdims=True)
        return np.asarray((weights[..., None] * wind[corners]).sum(axis=1) / np.where(total > 1e-9, total, np.nan))

    def _weigh(self, places: Array) -> tuple[Array, Array, Array]:
        """For each sample, three places and their weights; and for each place, where true north points on the plane."""
        from scipy.spatial import Delaunay, KDTree, QhullError

        if not len(places):
            raise self._misses_the_place()
        xy = np.column_stack(self._projection.to_plane(*places.T))
        north = xy - np.column_stack(self._projection.to_plane(places[:, 0] - 1e-4, places[:, 1]))
        tree, gridded = KDTree(xy), self._reading.gridded and len(xy) > 3
        spacing = float(np.median(tree.query(xy, 4)[0][:, 3])) if gridded else self._radius + NEAR_NM
        if tree.query(self._places)[0].min() > spacing or (gridded and tree.query(self._places)[0].max() > spacing):
            raise self._misses_the_place()
        apart, nearest = tree.query(self._samples)
        corners = np.repeat(nearest[:, None], 3, axis=1)
        weights = np.repeat(((apart <= spacing) | (not gridded))[:, None] / 3, 3, axis=1)
        with suppress(QhullError):  # a grid of one row has no triangles
            mesh = Delaunay(xy if gridded else xy[:1].repeat(3, axis=0))
            found = mesh.find_simplex(self._samples)
            inside, to_shares = found >= 0, mesh.transform[found[found >= 0]]
            shares = np.einsum("kij,kj->ki", to_shares[:, :2], self._samples[inside] - to_shares[:, 2])
            corners[inside], weights[inside] = (
                mesh.simplices[found[inside]],
                np.column_stack([shares, 1 - shares.sum(axis=1)]),
            )
        return corners, weights, north / np.hypot(*north.T)[:, None]
