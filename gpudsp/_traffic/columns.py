"""Finding columns by the names that providers give them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from gpudsp._errors import InputError

Aliases = Mapping[str, Sequence[str]]

# For each role, names in order of preference, in lower case and without punctuation.
TRAFFIC: Aliases = {
    role: names.split()
    for role, names in {
        "id": "mmsi mmsinumber mmsino userid sourcemmsi ssvid vesselid shipid id trackid vessel ship imo imonumber",
        "time": "basedatetime timeutc datetimeutc timestamputc timestampexternal aispostimestamp positiontimestamp "
        "msgtime datetime timestamp time utc epoch unixtime lastpositionepoch lastpositionutc movementdatetime "
        "positiontime receivedat received recvtime dtposutc tstamp ts t dt zeitstempel zeit tidspunkt",
        "date": "date dateutc day datum dato",
        "lat": "latitude lat latdd latdeg latitudedeg latitudedegrees lastlatitude breite breitengrad y",
        "lon": "longitude lon long lng londd londeg longitudedeg longitudedegrees lastlongitude langengrad x",
        "sog": "sog speedoverground speed speedknots speedkn sogknots",
        "cog": "cog courseoverground course",
        "name": "vesselname shipname name",
        "type": "vesseltype shiptype shipandcargotype shiptypecode vesseltypecode typename aistype",
        "length": "length lengthm shiplength vessellength loa",
        "imo": "imo imonumber imono imonr",
        "mobile": "typeofmobile mobiletype",
        "destination": "destination destinationport port dest",
    }.items()
}
REQUIRED = ("id", "time", "lat", "lon")


def simplify(name: str) -> str:
    """`# Latitude (°N)` becomes `latitude`."""
    bare = re.sub(r"[(\[][^()\[\]]{0,30}[)\]]", "", name)
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", bare).lower())


def match_columns(names: Sequence[str], aliases: Aliases, chosen: Mapping[str, str]) -> dict[str, int]:
    """The index of each role's column. A name in `chosen` overrides the aliases."""
    simple = [simplify(name) for name in names]
    exact = [name.strip().casefold() for name in names]
    found = {}
    for role, known in aliases.items():
        if role not in chosen:
            hits = [simple.index(alias) for alias in known if alias in simple]
        elif (wanted := chosen[role].strip().casefold()) in exact:
            hits = [exact.index(wanted)]
        else:
            hits = [k for k, name in enumerate(simple) if name and name == simplify(wanted)]
        if hits:
            found[role] = hits[0]
    if "date" in found and "time" not in found and "time" not in chosen:
        found["time"] = found.pop("date")
    return found


def require_columns(
    source: str, names: Sequence[str], found: Mapping[str, int], required: Sequence[str], chosen: Mapping[str, str]
) -> None:
    shown = ", ".join(repr(name[:30]) for name in names[:30]) or "none"
    for role in chosen.keys() - found.keys():
        raise InputError(f"{source}: has no column {chosen[role]!r}, which is set for {role}; its columns are {shown}")
    if missing := [role for role in required if role not in found]:
        raise InputError(
            f"{source}: found no column for {', '.join(missing)} among {shown}; name it in the `columns` setting, "
            f'as in columns = {{ {missing[0]} = "..." }}'
        )
    for role in required:
        if list(names).count(names[found[role]]) > 1:
            raise InputError(f"{source}: two columns are named {names[found[role]]!r}; rename or remove one")
