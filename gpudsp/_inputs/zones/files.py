"""Reading a file of zones in any format. Every member and block of it is used, left out with a reason, or refused."""

import posixpath
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._inputs.archives import as_text, members, require_few_values, why_not_data
from gpudsp._inputs.streams import SHAPEFILE_PARTS, companions
from gpudsp._inputs.traffic.jsonfile import parse_xml
from gpudsp._inputs.zones.features import volume_of
from gpudsp._inputs.zones.geometry import PointBudget, TooManyPointsError, Window
from gpudsp._inputs.zones.openair import is_openair, read_openair
from gpudsp._inputs.zones.shapes import Feature, geojson_features, kml_features, kml_links, shapefile_features
from gpudsp._inputs.zones.volumes import Volume
from gpudsp._model.projection import Projection
from gpudsp._model.records import parse_json

FORMATS = "GeoJSON, KML, a shapefile, OpenAir, ED-269 or ED-318"


class ZoneFile:
    """`volumes` has its zones. `parts` says what became of each member, and of each block that is no zone."""

    def __init__(self, path: Path) -> None:
        self.volumes: list[Volume] = []
        self.parts: list[tuple[str, str]] = []
        self._budget, self._seen = PointBudget(), set[Path]()
        try:
            self._read(path)
        except TooManyPointsError:
            raise InputError(
                f"{path}: its outlines have more than the limit of {limits.ZONE_FILE_POINTS:,} points"
            ) from None
        except RecursionError:
            raise InputError(f"{path}: is nested too deeply") from None
        if not self.volumes:
            raise InputError(f"{path}: holds no zone in {FORMATS}")

    def _read(self, path: Path) -> None:
        self._seen.add(path.resolve())
        found = [member for file in companions(path) or [path] for member in members(file, limits.FILE_BYTES)]
        contents = dict(found)
        shapefiles = {name[:-4] for name in contents if name.lower().endswith(".shp") and not why_not_data(name)}
        for name, data in found:
            if name[:-4] in shapefiles and name[-4:].lower() in SHAPEFILE_PARTS:
                if name.lower().endswith(".shp"):
                    parts = {other[-4:].lower(): part for other, part in contents.items() if other[:-4] == name[:-4]}
                    self._add(name, "shapefile", shapefile_features(parts, name, self._budget))
            elif name != str(path) and (reason := why_not_data(name)):
                self.parts.append((name, f"left out as {reason}"))
            else:
                for link in self._read_text(name, as_text(data)):
                    self._follow(link, name, path, contents)

    def _read_text(self, name: str, text: str) -> list[str]:
        """Returns the links to other files."""
        if is_openair(text):
            left_out, before = Counter[str](), len(self.volumes)
            self.volumes += read_openair(text, self._budget, left_out)
            self.parts.append((name, f"OpenAir with {len(self.volumes) - before:,} zones"))
            self.parts += [(name, f"{count} blocks left out as {reason}") for reason, count in left_out.items()]
            return []
        require_few_values(text := text.lstrip(), name)
        if text.startswith(("{", "[")):
            self._add(name, "JSON", geojson_features(parse_json(text, name), name, self._budget))
            return []
        if text.startswith("<"):
            root = parse_xml((text.partition("?>")[2] if text.startswith("<?xml") else text).encode(), name)
            if root.tag in ("kml", "Document", "Folder", "Placemark"):
                self._add(name, "KML", list(kml_features(root)))
                return kml_links(root)
        raise InputError(
            f"{name}: holds no zone in {FORMATS}, and it may hold some in another format; convert or remove it"
        )

    def _add(self, name: str, kind: str, features: list[Feature]) -> None:
        self.volumes += [
            volume_of(feature, k, self._budget) for k, feature in enumerate(features, len(self.volumes) + 1)
        ]
        self.parts.append((name, f"{kind} with {len(features):,} features"))

    def _follow(self, link: str, name: str, path: Path, contents: dict[str, bytes]) -> None:
        """Read the file that a KML link names. Nothing is ever downloaded."""
        relative = unquote(link).replace("\\", "/")
        if name != str(path):
            archive, _, member = name.rpartition(":")
            if f"{archive}:{posixpath.normpath(posixpath.join(posixpath.dirname(member), relative))}" in contents:
                return
        local = bool(link) and "//" not in relative and "\0" not in relative and not urlsplit(relative).scheme
        if not local or not (target := path.parent / relative[:1000]).is_file():
            raise InputError(
                f"{name}: has a link to {link!r}, whose zones cannot be read; save that file beside this one, or list "
                "it in place of this one"
            )
        if target.resolve() not in self._seen:
            self._read(target)


def read_shape(path: Path, projection: Projection, frame: Any = None) -> Any:
    """All of a file's polygons as one shape on the plane, or those that reach into a frame there."""
    volumes = ZoneFile(path).volumes
    for volume in (volume for volume in volumes if volume.fault):
        raise InputError(f"{path}: not a valid polygon: {volume.fault}")
    if not (polygons := [polygon for volume in volumes for polygon in volume.polygons]):
        raise InputError(f"{path}: holds no polygon")
    return Window(projection, None if frame is None else frame.bounds).shape_of(polygons)
