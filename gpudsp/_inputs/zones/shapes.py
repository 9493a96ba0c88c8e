"""Polygons from GeoJSON, KML and shapefiles, plain or zipped, in longitude and latitude."""

import io
import struct
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import protect, read_text
from gpudsp._inputs.shore import in_degrees
from gpudsp._inputs.streams import companions, open_zip, unpacking
from gpudsp._inputs.traffic.jsonfile import parse_xml
from gpudsp._model.projection import Projection
from gpudsp._model.records import parse_json

_HOLDERS = {"geometry", "features", "geometries", "UASZoneList"}
_NO_AREA = ("point", "multipoint", "linestring", "multilinestring", "other")
_EDGE_DEGREES = 0.05  # edges are straight in latitude and longitude, so they bend on the plane


class Feature(NamedTuple):
    properties: Mapping[str, Any]
    geometry: Any  # as in GeoJSON; it may be of any kind, or faulty


def read_features(path: Path) -> list[Feature]:
    with unpacking(path), open(path, "rb") as file:
        for part in (path, *companions(path)):
            protect(part)
        if file.peek(4).startswith(b"PK\x03\x04"):
            with open_zip(path, file) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                    raise InputError(f"{path}: holds more than the limit of {limits.FILE_BYTES // 2**20} MiB")
                names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
                return _from_members({name: archive.read(name) for name in names}, path)
        if path.suffix.lower() == ".shp":
            return _from_members({part.name: part.read_bytes() for part in companions(path)}, path)
    return _from_text(read_text(path), path)


def _from_members(members: dict[str, bytes], path: Path) -> list[Feature]:
    found = []
    for name, data in members.items():
        kind, stem = PurePosixPath(name).suffix.lower(), name.rpartition(".")[0]
        if kind == ".shp":
            parts = {other[-4:].lower(): content for other, content in members.items() if other[:-4] == stem}
            found += _shapefile(parts, path)
        elif kind in (".kml", ".geojson", ".json"):
            found += _from_text(data.decode("utf-8-sig", "replace"), path)
    return found


def _from_text(text: str, path: Path) -> list[Feature]:
    if text.lstrip().startswith("<"):
        # The text is decoded already.
        body = text.lstrip().partition("?>")[2] if text.lstrip().startswith("<?xml") else text
        return [_placemark(mark) for mark in parse_xml(body.encode(), path).iter("Placemark")]
    value = parse_json(text, path)
    try:
        named = value["crs"]["properties"]["name"]  # GeoJSON before 2016, which QGIS still writes
    except (LookupError, TypeError):
        return list(_geojson(value, {}))
    to_degrees = _transformer(named, path)
    return [feature._replace(geometry=_mapped(feature.geometry, to_degrees)) for feature in _geojson(value, {})]


def _geojson(value: Any, properties: Mapping[str, Any]) -> Iterator[Feature]:
    if isinstance(value, list):
        yield from (feature for item in value for feature in _geojson(item, properties))
    elif isinstance(value, dict) and isinstance(volume := value.get("horizontalProjection"), dict):  # of ED-269
        yield Feature({**properties, **value}, volume)
    elif isinstance(value, dict) and not _HOLDERS & value.keys():
        yield from [Feature(properties, value)] * bool({"coordinates", "type"} & value.keys())
    elif isinstance(value, dict):
        attributes = value.get("properties", value if isinstance(value.get("geometry"), list | dict) else None)
        attributes = (
            ({"id": value["id"]} if "id" in value else {}) | attributes
            if isinstance(attributes, dict)
            else dict(properties)
        )
        attributes |= value["layer"] if isinstance(value.get("layer"), dict) else {}
        if value.get("geometry", True) is None:
            yield Feature(attributes, {"type": "other"})
        yield from _geojson([value.get(key) for key in sorted(_HOLDERS)], attributes)


def _placemark(mark: Element) -> Feature:
    properties = {
        key: mark.findtext(path) for key, path in (("name", "name"), ("begin", ".//begin"), ("end", ".//end"))
    }
    properties |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}

    def ring(element: Element) -> list[list[str]]:
        return [point.split(",")[:2] for point in (element.text or "").replace(", ", ",").split()]

    polygons = [
        [ring(found) for side in ("outer", "inner") for found in polygon.iterfind(f"{side}BoundaryIs//coordinates")]
        for polygon in mark.iter("Polygon")
    ]
    geometry = {"type": "MultiPolygon", "coordinates": polygons} if polygons else {"type": "other", "coordinates": []}
    return Feature({key: value for key, value in properties.items() if value}, geometry)


def _shapefile(parts: dict[str, bytes], path: Path) -> list[Feature]:
    import shapefile

    to_degrees = _transformer(parts[".prj"].decode("latin-1"), path) if ".prj" in parts else None
    files = {kind: io.BytesIO(parts[f".{kind}"]) for kind in ("shp", "shx", "dbf") if f".{kind}" in parts}
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(**files, encodingErrors="replace")
            shapes = reader.shapes()
            records = [record.as_dict() for record in reader.records()] if "dbf" in files else [{}] * len(shapes)
            found = [
                Feature(record, shape.__geo_interface__)
                for record, shape in zip(records, shapes, strict=True)
                if shape.shapeType
            ]
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError) as error:
        raise InputError(f"{path}: not a readable shapefile: {error}") from None
    return (
        [feature._replace(geometry=_mapped(feature.geometry, to_degrees)) for feature in found] if to_degrees else found
    )


def _transformer(crs: Any, path: Path) -> Callable[..., Any]:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{path}: its coordinate system is not known: {str(error)[:200]}") from None


def _mapped(geometry: Any, transform: Callable[..., Any]) -> Any:
    try:
        return shapely.transform(shapely.geometry.shape(geometry), transform, interleaved=False).__geo_interface__
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
        return geometry  # whoever uses it will name the fault


def polygons_of(feature: Feature) -> list[Any]:
    """Shapely's polygons; none for a point or a line. Raises ValueError for a faulty one."""
    kind, found = str(feature.geometry.get("type")).lower(), []
    if kind in _NO_AREA:
        return []
    if kind not in ("polygon", "multipolygon") or "coordinates" not in feature.geometry:
        raise ValueError(
            f"its type is {feature.geometry.get('type')!r}, expected a Polygon or a MultiPolygon with coordinates"
        )
    try:
        for rings in [feature.geometry["coordinates"]] if kind == "polygon" else feature.geometry["coordinates"]:
            outlines = [np.array([point[:2] for point in ring], float) for ring in rings]
            found += [shapely.Polygon(outlines[0], outlines[1:])] if outlines and len(outlines[0]) else []
    except (TypeError, LookupError, shapely.errors.ShapelyError) as error:
        raise ValueError(error) from None
    points = shapely.get_coordinates(found)
    # A web map that was panned round the world gives longitudes past 360.
    if (wrong := points[~(np.abs(points) <= (900, 90)).all(axis=1)]).size:
        raise ValueError(f"{wrong[0].tolist()} is not [longitude, latitude] in degrees")
    return [shapely.transform(polygon, _unwrap) for polygon in found]


def _unwrap(lon_lat: Array) -> Array:
    """An edge from 179 to -179 crosses the date line; it does not go round the world."""
    lon = np.unwrap(lon_lat[:, 0], period=360)
    return np.column_stack([lon - 360 * np.round(lon.mean() / 360), lon_lat[:, 1]])


def read_shape(path: Path, projection: Projection, frame: Any = None) -> Any:
    """All of a file's polygons as one, or those that reach into a frame on the plane."""
    try:
        polygons = [polygon for feature in read_features(path) for polygon in polygons_of(feature)]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: not a valid polygon: {error}") from None
    if not polygons:
        raise InputError(f"{path}: holds no polygon")
    if frame is not None:
        west, south, east, north = in_degrees(projection, frame.bounds)
        boxes = [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
        polygons = [
            shapely.make_valid(polygon).intersection(box)
            for box in boxes
            for polygon in polygons
            if polygon.envelope.intersects(box)
        ]
    # The buffer closes the seam of an area that is split at the date line.
    return (
        shapely.union_all(shapely.buffer(on_plane(polygons, projection), 1e-6, join_style="mitre"))
        if polygons
        else shapely.Polygon()
    )


def on_plane(polygons: list[Any], projection: Projection) -> Any:
    """Each made valid."""

    def project(lon_lat: Array) -> Array:
        return np.column_stack(projection.to_plane(lon_lat[:, 1], lon_lat[:, 0]))

    return shapely.make_valid(shapely.transform(shapely.segmentize(polygons, _EDGE_DEGREES), project))
