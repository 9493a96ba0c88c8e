"""Finding columns by the names that providers give them."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from gpudsp._base.errors import InputError

Aliases = Mapping[str, Sequence[str]]

# For each role, names in order of preference, in lower case and without punctuation.
TRAFFIC: Aliases = {
    role: names.split()
    for role, names in {
        "id": "mmsi mmsinumber mmsino userid sourcemmsi targetmmsi vesselmmsi shipmmsi ssvid vesselid shipid id "
        "trackid vessel ship imo imonumber imono key callsign vesselname shipname name",
        "time": "basedatetime timeutc datetimeutc timestamputc timestampexternal aispostimestamp positiontimestamp "
        "msgtime datetime timestamp time utc epoch unixtime lastpositionepoch lastpositionutc movementdatetime "
        "positiontime rxuxtime toa rxtime receivedat received recvtime dtposutc tstamp ts t dt zeitstempel zeit "
        "tidspunkt localtime timelocal timestamplocal datetimelocal keytime",
        "date": "date dateutc day datum dato localdate datelocal",
        "zone": "timezone tz utcoffset",
        "lat": "vessellatitude vessellat shiplatitude shiplat targetlatitude targetlat positionlatitude positionlat "
        "latitude lat latdd latdeg latitudedeg latitudedegrees lastlatitude latitudee7 late7 breite breitengrad y",
        "lon": "vessellongitude vessellon shiplongitude shiplon targetlongitude targetlon positionlongitude "
        "positionlon longitude lon long lng londd londeg longdeg longitudedeg longitudedegrees lastlongitude "
        "longitudee7 lone7 langengrad x",
        "point": "geometry geom thegeom wkt point position location coordinates latlon latlng lonlat",
        "lat_min": "latmin latminutes latitudemin latitudeminutes",
        "lon_min": "lonmin longmin lonminutes longitudemin longitudeminutes",
        "lat_sec": "latsec latseconds latitudesec latitudeseconds",
        "lon_sec": "lonsec longsec lonseconds longitudesec longitudeseconds",
        "north_south": "ns latns lathem lathemi lathemisphere latitudehemisphere latdir latitudedirection northsouth",
        "east_west": "ew lonew lonhem lonhemi lonhemisphere longitudehemisphere londir longitudedirection eastwest",
        "sog": "sog speedoverground speed speedknots speedkn speedkts sogknots sogkn sogkts speedkmh sogkmh speedkph "
        "speedms sogms speedmps sogmps speedmph sogmph groundspeed spd knots velocity velocityknots velocityms "
        "velocitykmh geschwindigkeit vitesse fart",
        "cog": "cog courseoverground course cogdeg coursedeg cograd courserad crs truecourse kurs",
        "name": "vesselname shipname name",
        "type": "vesseltype shiptype shipandcargotype shiptypecode vesseltypecode typename aistype type",
        "length": "length lengthm shiplength vessellength loa loam lengthft lengthfeet loaft",
        "bow": "tobow dimbow dimensiontobow dima dimensiona refa a",
        "stern": "tostern dimstern dimensiontostern dimb dimensionb refb b",
        "imo": "imo imonumber imono imonr",
        "message": "messagetype msgtype messageid msgid aismessagetype messagenumber",
        "mobile": "typeofmobile mobiletype",
        "destination": "destination destinationport port dest",
    }.items()
}
REQUIRED = ("id", "time", "lat", "lon")
# A zone after the name of a time, as in `time_cet` or `Timestamp UTC+2`.
_ZONE_AT_END = re.compile(r"(?i)(?<=time|date|tamp)[\W_]+(?:(?:utc|gmt) ?[+-][\d:]+|gmt|lt|[a-z]{1,3}[sd]?t)\s*$")


def simplify(name: str) -> str:
    """`# Latitude (°N)` becomes `latitude`."""
    bare = re.sub(r"[(\[][^()\[\]]{0,30}[)\]]", "", name)
    bare = _ZONE_AT_END.sub("", bare)
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", bare).lower())


def match_columns(
    names: Sequence[str], aliases: Aliases, chosen: Mapping[str, str], unfit: Collection[tuple[str, str]] = ()
) -> dict[str, int]:
    """The index of each role's column. `chosen` overrides the aliases; `unfit` has roles and names to pass over."""
    simple = [simplify(name) for name in names]
    exact = [name.strip().casefold() for name in names]
    found = {}
    for role, known in aliases.items():
        if role not in chosen:
            hits = [simple.index(alias) for alias in known if alias in simple]
            hits = [k for k in hits if (role, names[k]) not in unfit]
        elif (wanted := chosen[role].strip().casefold()) in exact:
            hits = [exact.index(wanted)]
        else:
            hits = [k for k, name in enumerate(simple) if name and name == simplify(wanted)]
        if hits:
            found[role] = hits[0]
    if "date" in found and "time" not in found and "time" not in chosen:
        found["time"] = found.pop("date")
    if {"lat", "lon"} <= found.keys() and "point" not in chosen:
        found.pop("point", None)
    if "length" in found or not {"bow", "stern"} <= found.keys():
        found = {role: k for role, k in found.items() if role not in ("bow", "stern") or role in chosen}
    return found


def require_columns(
    source: str, names: Sequence[str], found: Mapping[str, int], required: Sequence[str], chosen: Mapping[str, str]
) -> None:
    required = [role for role in required if role not in ("lat", "lon") or "point" not in found]
    shown = ", ".join(repr(name[:30]) for name in names[:30]) or "none"
    for role in chosen.keys() - found.keys():
        raise InputError(f"{source}: has no column {chosen[role]!r}, which is set for {role}; its columns are {shown}")
    missing = [role for role in required if role not in found]
    if missing and sum(bool(re.fullmatch(r"[-+\d][\d\s.,:/TZ+-]*", name.strip())) for name in names) >= 3:
        raise InputError(
            f"{source}: has no header, so nothing says which column is which; put a line such as "
            "mmsi,lat,lon,time above the rows, in the order of their columns"
        )
    if missing:
        raise InputError(
            f"{source}: found no column for {', '.join(missing)} among {shown}; name it in the `columns` setting, "
            f'as in columns = {{ {missing[0]} = "..." }}'
        )
    for role in required:
        if list(names).count(names[found[role]]) > 1:
            raise InputError(f"{source}: two columns are named {names[found[role]]!r}; rename or remove one")
