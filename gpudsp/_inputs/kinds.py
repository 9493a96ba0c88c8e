"""Telling by its content whether a file holds traffic, zones or wind."""

import re
import zipfile
from pathlib import Path

from gpudsp._inputs.streams import open_streams, unpacking
from gpudsp._inputs.weather.files import is_gridded

_ZONE_ENDINGS = (".shp", ".kml", ".kmz")
_ZONE_TEXT = re.compile(
    r'^[ \t]*AC[ \t]+\S|<kml\b|"(?:Multi)?Polygon"|"UASZoneList"|"horizontalProjection"|"radius\w*"\s*:', re.M | re.I
)
_WIND_TEXT = re.compile(r"utc_offset_seconds|wind_?speed_\d+m")


def kind_of(path: Path) -> str:
    """`zones`, `wind` or `traffic`."""
    with unpacking(path):
        names = [path.name]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                names += archive.namelist()
        if any(name.lower().endswith(_ZONE_ENDINGS) for name in names):
            return "zones"
        for stream in open_streams(path):
            if is_gridded(stream.head) or _WIND_TEXT.search(stream.preview()):
                return "wind"
            return "zones" if _ZONE_TEXT.search(stream.preview().replace("\r", "\n")) else "traffic"
    return "traffic"
