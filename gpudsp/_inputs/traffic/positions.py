"""Positions as files spell them, to degrees."""

import re

import numpy as np
import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import UNITS, FileAccount
from gpudsp._inputs.traffic.columns import simplify
from gpudsp._inputs.traffic.values import to_number

_NUMBER = r"\d+(?:\.\d+)?"
_SEXAGESIMAL = (
    rf"^(?P<lead>[NSEW]?)\s*(?P<sign>[+-]?)\s*(?P<degrees>{_NUMBER})"
    rf"(?:\s*[°D:\s-]\s*(?P<minutes>{_NUMBER})(?:\s*['M:\s-]\s*(?P<seconds>{_NUMBER}))?)?[\s°'\"]*,?(?P<tail>[NSEW]?)$"
)
_SIGNS = {
    ",": ".", "\u2212": "-", "º": "°", "˚": "°", "\u2032": "'", "\u2019": "'",
    "\xb4": "'", "\u2033": '"', "\u201d": '"', "\xa0": " ",
}  # fmt: skip
_SIDES = {"lat": ("north_south", "S"), "lon": ("east_west", "W")}


class Positions:
    """Reads one file's. Their unit is settled on the first block that has any."""

    def __init__(self, unit: str | None, account: FileAccount) -> None:
        self._unit, self._account = unit, account

    def read(self, raw: pl.DataFrame) -> tuple[pl.Series, pl.Series, pl.Series]:
        """Latitudes, longitudes, and something that the row has written there."""
        if "point" in raw.columns:
            lat, lon = self._points(raw["point"])
            return lat, lon, raw["point"]
        lat, lon = (to_degrees(raw[role]) for role in _SIDES)
        written = raw["lat"].zip_with(
            lat.is_null() & raw["lat"].is_not_null(), raw["lon"].cast(raw["lat"].dtype, strict=False)
        )
        if self._unit is None and lat.count():
            self._unit = self._find_unit(raw, lat, lon)
        if self._unit:
            self._account.units["position"] = self._unit
        return self._scaled(raw, "lat", lat), self._scaled(raw, "lon", lon), written.fill_null(raw["lat"])

    def _scaled(self, raw: pl.DataFrame, role: str, values: pl.Series) -> pl.Series:
        size = values.abs()
        if self._unit == "ddmm":
            values = values.sign() * (size // 100 + size % 100 / 60)
        elif self._unit not in (None, "degrees"):
            values = (values * UNITS["position"][str(self._unit)]).round(9)
        for part, share in ((f"{role}_min", 60), (f"{role}_sec", 3600)):
            if part in raw.columns and (size == size.floor()).all():  # else it is a least latitude, or the like
                below = raw[role].cast(pl.String).str.contains(r"^\s*-|[SW]")
                values += (1 - 2 * below.cast(pl.Int8)) * to_number(raw[part]).fill_null(0) / share
        column, letter = _SIDES[role]
        if column in raw.columns:
            below = raw[column].cast(pl.String).str.strip_chars().str.to_uppercase().str.starts_with(letter)
            return (-values.abs()).zip_with(below.fill_null(False), values)
        if (
            re.search(
                rf"[(\[\s_°](?:{letter}|{'South' if letter == 'S' else 'West'})[)\]]?$",
                self._account.columns.get(role, ""),
                re.I,
            )
            and "/" not in self._account.columns[role]
            and not (values < 0).any()
        ):
            self._account.note(f"{self._account.columns[role]!r} counts to the {'south' if letter == 'S' else 'west'}")
            return -values
        return values

    def _find_unit(self, raw: pl.DataFrame, lat: pl.Series, lon: pl.Series) -> str:
        account = self._account
        if not float(((lat.abs() > 91) | (lon.abs() > 361)).sum()) > lat.count() / 2:
            return "degrees"
        both, header = pl.concat([lat, lon]).abs().drop_nulls(), account.columns.get("lat", "").lower()
        whole, lettered = (both == both.floor()).all(), raw["lat"].cast(pl.String).str.contains("[NS]").any()
        if (
            (both % 100 < 60).all()
            and (both <= 18_000).all()
            and (lettered or "north_south" in raw.columns or "ddmm" in header)
        ):
            unit = "ddmm"
        elif whole and (power := re.search(r"e-?0?([567])", header)):
            unit = f"1e-{power[1]}"
        elif whole and account.layout in ("AISHub", "gpsd"):
            unit = "1/600000"
        else:
            raise InputError(
                f"{account.name}: most rows have a position out of range, such as {lat.drop_nulls()[0]:.12g}; "
                'positions must be latitude and longitude. If these are, set units = { position = "..." } '
                f"to one of {', '.join(UNITS['position'])}"
            )
        account.note(f"positions are in the unit {unit}")
        return unit

    def _points(self, values: pl.Series) -> tuple[pl.Series, pl.Series]:
        """WKT, WKB, GeoJSON, or a pair in the order that its name gives."""
        import shapely

        name, given = self._account.columns["point"], values.drop_nulls()
        if isinstance(values.dtype, pl.List | pl.Array):
            values = values.cast(pl.List(pl.String)).list.join(" ")
            given = values.drop_nulls()
        first = next((str(value).strip() for value in given.head(100) if value), "POINT")
        if values.dtype == pl.Binary or re.fullmatch(r"[0-9A-Fa-f]{42,}", first):
            parse = shapely.from_wkb
        elif first.startswith("{"):
            parse = shapely.from_geojson
        elif re.match(r"(?i)srid|point", first):
            parse, values = shapely.from_wkt, values.cast(pl.String).str.replace(r"(?i)^\s*srid=\d+;", "")
        else:
            return self._pairs(values.cast(pl.String), name, first)
        with np.errstate(invalid="ignore"):
            points = parse(np.array(values.to_list(), object), on_invalid="ignore")
            points[shapely.is_empty(points)] = None
            return pl.Series(shapely.get_y(points), nan_to_null=True), pl.Series(
                shapely.get_x(points), nan_to_null=True
            )

    def _pairs(self, values: pl.Series, name: str, first: str) -> tuple[pl.Series, pl.Series]:
        lettered = values.str.extract_groups(r"^\s*(.*?[NS])[\s,;/]*(.*[EW])\s*$").struct.unnest()
        if lettered.to_series().count():
            return to_degrees(lettered.to_series(0)), to_degrees(lettered.to_series(1))
        a, b = map(to_number, values.str.extract_groups(r"^[\s(\[]*(-?[\d.]+)[\s,;]+(-?[\d.]+)").struct.unnest())
        if order := re.search("lat|lon|lng|^geometry|^coordinates", name.lower() if "(" in name else simplify(name)):
            if order[0] == "lat":
                return a, b
            if order[0] in ("lon", "lng") or (" " in first and "," not in first):
                return b, a
        raise InputError(
            f"{self._account.name}: nothing says whether {first!r} in {name!r} has the latitude first; "
            "rename the column latlon or lonlat"
        )


def to_degrees(values: pl.Series) -> pl.Series:
    """Decimal degrees, or degrees with minutes and perhaps seconds, with a sign or a compass letter."""
    number = values.cast(pl.Float64, strict=False)
    if values.dtype == pl.String and number.null_count() > values.null_count():
        tidy = values.str.replace_many(_SIGNS).str.normalize("NFKC").str.strip_chars(" \t'").str.to_uppercase()
        tidy = tidy.str.replace(r"\.([NSEW])$", " $1").str.replace(r"(M\s*[\d.]+)S(\s*[NSEW])$", "$1$2")
        degrees, minutes, seconds = (pl.col(name).cast(pl.Float64) for name in ("degrees", "minutes", "seconds"))
        # 60 itself comes from writers that round without carrying.
        sound = minutes.is_null() | ((minutes <= 60) & (degrees == degrees.floor()) & (seconds.fill_null(0) <= 60))
        below = pl.concat_str("lead", "sign", "tail").str.contains("[SW-]")
        size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
        parts = tidy.str.extract_groups(_SEXAGESIMAL).struct.unnest()
        number = number.fill_null(
            parts.select(pl.when(sound).then(pl.when(below).then(-size).otherwise(size))).to_series()
        )
    return number.set(~number.is_finite().fill_null(True), None)


def require_own_places(sample: pl.DataFrame, account: FileAccount) -> None:
    if sample["id"].n_unique() >= 3 and sample.select("lat", "lon").n_unique() == 1:
        raise InputError(
            f"{account.name}: every ship is at {sample['lat'][0]:g}, {sample['lon'][0]:g}, which must be a "
            "receiver's or a port's position; name the ships' own in the `columns` setting"
        )
