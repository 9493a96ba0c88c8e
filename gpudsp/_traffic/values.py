"""Numbers, ids and ship types as files spell them."""

from typing import Literal, get_args

import polars as pl

from gpudsp._errors import InputError

NOT_A_SHIP = "base station, buoy or aircraft"
# MMSIs of coast stations (00MID...), aircraft (111MID...), rescue beacons (97...) and aids to navigation (99MID...).
NOT_A_SHIP_MMSI = r"^(?:[2-7]\d{6}|111[2-7]\d{5}|97[024]\d{6}|99\d{7})$"
NOT_A_SHIP_KIND = r"(?i)base|aton|aid to|buoy|airborne|aircraft|transponder|overboard|pirb"

ShipType = Literal[
    "cargo", "tanker", "passenger", "high-speed", "fishing", "tug", "pilot", "military", "sailing", "pleasure",
    "other", "unknown",
]  # fmt: skip
SHIP_TYPES: tuple[str, ...] = get_args(ShipType)

# ITU-R M.1371 codes, and from 1001 those of NOAA's older files; then the words that providers use.
_TYPES = {
    "tanker": ([*range(80, 90), 1017, 1024], ["tank"]),
    "cargo": ([*range(70, 80), 1003, 1004, 1016], ["cargo", "container", "bulk", "freight", "carrier", "ro-ro"]),
    "passenger": ([*range(60, 70), *range(1012, 1016)], ["passenger", "ferry", "cruise"]),
    "high-speed": ([*range(40, 50)], ["hsc", "high speed", "high-speed"]),
    "fishing": ([30, 1001, 1002], ["fish", "trawl"]),
    "tug": ([31, 32, 52, 1023, 1025], ["tug", "tow"]),
    "pilot": ([50], ["pilot"]),
    "military": ([35, 1021], ["milit"]),
    "sailing": ([36], ["sail"]),
    "pleasure": ([37, 1019], ["pleasure", "yacht"]),
}
_BLANK = ["", "unknown", "undefined", "not available", "n/a", "na", "nan", "null", "none", "-"]
_PADDING = " \t\xa0\u200b'"


def to_number(values: pl.Series) -> pl.Series:
    """Takes a decimal comma, a degree sign and a compass letter too. Null where there is no finite number."""
    number = values.cast(pl.Float64, strict=False)
    if values.dtype == pl.String and number.null_count() > values.null_count():
        tidy = values.str.normalize("NFKC").str.replace_many(
            [",", "\u2212", "°", " ", "\t", "'"], [".", "-", "", "", "", ""]
        )
        sign = 1 - 2 * tidy.str.contains(r"^[SW]|[SW]$").cast(pl.Int8)
        number = tidy.str.strip_chars("NSEW").cast(pl.Float64, strict=False) * sign
    return number.set(~number.is_finite().fill_null(True), None)


def to_text(values: pl.Series) -> pl.Series:
    text = values.cast(pl.String).str.strip_chars(_PADDING + "@")
    return text.set(text.str.to_lowercase().is_in(_BLANK).fill_null(False), None)


def to_id(values: pl.Series, source: str) -> pl.Series:
    """Ids as text. A number is the same id however it was saved: 219000001.0, 0219000001 or 219,000,001."""
    texts = values.cast(pl.String)
    if not (odd := texts.filter(~texts.str.contains(r"^[1-9][0-9]*$")).unique()).len():
        return texts
    tidy = to_text(odd).str.normalize("NFKC").str.replace(r'^="(.*)"$', "$1")
    grouped = tidy.str.contains(r"^\d{1,3}(?:[,. ]\d{3}){2,}$").fill_null(False)
    tidy = tidy.str.replace_all(r"\D", "").zip_with(grouped, tidy).str.replace(r"^0*(\d+?)(?:[.,]0*)?$", "$1")
    parts = tidy.str.extract_groups(r"^([1-9])[.,]?([0-9]*)[eE]\+?([0-9]{1,2})$").struct.unnest()
    for row, (lead, rest, power) in enumerate(parts.rows()):
        if lead is not None:
            if len(rest) < int(power):
                raise InputError(
                    f"{source}: the id {odd[row]!r} has lost digits, as in a spreadsheet; export it in full"
                )
            tidy[row] = (lead + rest)[: int(power) + 1]
    return texts.replace(odd, tidy)


def to_imo(values: pl.Series) -> pl.Series:
    return values.cast(pl.String).str.extract(r"(?i)^\W*(?:imo)?\W*([1-9]\d{6})(?:[.,]0*)?\s*$")


def ship_type(value: str | None) -> str | None:
    if value is None:
        return None
    code = value.replace(",", ".").partition(".")[0]
    for name, (codes, words) in _TYPES.items():
        if (code.isdecimal() and len(code) < 5 and int(code) in codes) or any(word in value.lower() for word in words):
            return name
    return None if code == "0" else "other"
