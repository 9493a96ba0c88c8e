"""Numbers, ids and ship types as files spell them."""

import re
from typing import Literal, get_args

import polars as pl

from gpudsp._base.errors import InputError

NOT_A_SHIP = "base station, buoy or aircraft"
# MMSIs of coast stations (00MID...), aircraft (111MID...), rescue beacons (97...) and aids to navigation (99MID...).
NOT_A_SHIP_MMSI = r"^(?:[2-7]\d{6}|111[2-7]\d{5}|97[024]\d{6}|99\d{7})$"
NOT_A_SHIP_KIND = r"(?i)base|aton|aid to|buoy|airborne|aircraft|transponder|overboard|pirb"

NOT_SHIP_MESSAGES = (4, 9, 11, 21)
# These match a column of message types, which has numbers or providers' names for them.
NOT_A_SHIP_MESSAGE = (
    rf"(?i)^(?:{'|'.join(map(str, NOT_SHIP_MESSAGES))})(?:\.0)?$|aircraft|base.?station|aids?.?to.?nav|aton"
)
LONG_RANGE_MESSAGE = r"(?i)^27(?:\.0)?$|long.?range"
LONGEST_SHIP_M = 500  # A gateway that sets every bit of the dimensions gives 511 or 1,022.
ShipType = Literal[
    "cargo", "tanker", "passenger", "high-speed", "fishing", "tug", "pilot", "military", "sailing", "pleasure",
    "other", "unknown",
]  # fmt: skip
SHIP_TYPES: tuple[str, ...] = get_args(ShipType)

# ITU-R M.1371 codes, and from 1001 those of NOAA's older files; then the words that providers use. The first match
# counts, so that a ro-ro passenger ship is not cargo, nor a gas carrier.
_TYPES = {
    "other": ([], r"suppl|recover|dredg|research|survey|drill|platform|\brig\b|aircraft|pollution|crew"),
    "high-speed": ([*range(40, 50)], r"\bhsc\b|^high.?speed(?!.*(?:passenger|ferry))|hydrofoil|hovercraft"),
    "passenger": ([*range(60, 70), *range(1012, 1016)], r"passenger|pax\b|ferry|cruise(?!r)"),
    "tanker": (
        [*range(80, 90), 1017, 1024],
        r"tank(?! ?container)|\b(?:lng|lpg|cng|leg|gas|oil|[uv]lcc|vlgc|fsru|products?)\b|"
        r"crude|chemical|bitumen|asphalt|bunker",
    ),
    "fishing": ([30, 1001, 1002], r"fish|trawl|seiner|longliner"),
    "tug": ([31, 32, 52, 1023, 1025], r"tug|tow|pusher"),
    "cargo": (
        [*range(70, 80), 1003, 1004, 1016],
        r"cargo|container|bulk|freight|carrier|\bro.?ro\b|reefer|heavy.?l|\bpct?c\b",
    ),
    "pilot": ([50], r"pilot"),
    "military": ([35, 1021], r"milit|naval|navy|warship"),
    "sailing": ([36], r"sail"),
    "pleasure": ([37, 1019], r"pleasure|yacht|cruiser"),
}
_BLANK = ["", "unknown", "undefined", "not available", "n/a", "na", "nan", "null", "none", "-"]
_PADDING = " \t\xa0\u200b'"


def to_number(values: pl.Series) -> pl.Series:
    """Takes a decimal comma and a closing degree sign too. Null where there is no finite number."""
    number = values.cast(pl.Float64, strict=False)
    if values.dtype == pl.String and number.null_count() > values.null_count():
        tidy = values.str.normalize("NFKC").str.replace_many([",", "\u2212", " ", "\t"], [".", "-", "", ""])
        number = tidy.str.strip_chars("'°").cast(pl.Float64, strict=False)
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
    if number := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?", value):
        code = int(number[1])
        named = next((name for name, (codes, _) in _TYPES.items() if code in codes), None)
        return named or ("other" if 20 <= code <= 99 or code > 1000 else None)  # the rest are reserved
    words = value.lower().replace("_", " ")
    return next((name for name, (_, pattern) in _TYPES.items() if re.search(pattern, words)), "other")


# The names of the columns that identify a ship in a list that people keep.
SHIP_COLUMNS = {
    "mmsi": ["mmsi", "mmsinumber", "mmsino", "id", "vesselid", "shipid"],
    "imo": ["imo", "imonumber", "imono", "imonr"],
}
