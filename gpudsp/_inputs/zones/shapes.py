"""The features of GeoJSON, KML and shapefiles, with their geometries in longitude and latitude."""

import io
import struct
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gpudsp._base.errors import InputError
from gpudsp._inputs.zones.geometry import PointBudget

_HOLDERS = ("UASZoneList", "features", "geometries", "geometry")
_PROJECTED_EDGE = 500.0  # An edge that is straight in a projection is cut into pieces of so many metres or feet.


class Feature(NamedTuple):
    properties: Mapping[str, Any]
    geometry: Mapping[str, Any]  # This is as in GeoJSON. It may be of any kind, or faulty.


def geojson_features(value: Any, name: str, budget: PointBudget) -> list[Feature]:
    try:
        crs = value["crs"]["properties"]["name"]  # GeoJSON had this before 2016, and QGIS still writes it.
    except (LookupError, TypeError):
        if isinstance(value, dict) and value.get("crs"):
            raise InputError(f"{name}: its coordinate system {value['crs']!r} is not understood") from None
        crs = None
    features = list(_geojson(value, {}))
    return features if crs is None else _in_degrees(features, crs, name, budget)


def _geojson(value: Any, properties: Mapping[str, Any]) -> Iterator[Feature]:
    """Whatever stands where a feature or a geometry should is yielded, so that nothing is passed over in silence."""
    if isinstance(value, list):
        yield from (feature for item in value for feature in _geojson(item, properties))
    elif not isinstance(value, dict):
        yield Feature(properties, {"type": "none"} if value is None else {"type": str(value)[:40]})
    elif isinstance(volume := value.get("horizontalProjection"), dict):  # This is a volume of ED-269.
        yield Feature({**properties, **value}, volume)
    elif not (
        holders := [key for key in value if key in _HOLDERS or (key != "properties" and _has_outline(value[key]))]
    ):
        yield Feature({**properties, **_attributes(value, {})}, value)
    else:
        attributes = _attributes(value, value if "geometry" in value and not properties else properties)
        for key in holders:
            empty = value[key] == [] and key in ("geometry", "geometries")
            yield from _geojson(None if empty else value[key], attributes)


def _attributes(value: Mapping[str, Any], inherited: Mapping[str, Any]) -> dict[str, Any]:
    stated = value.get("properties")
    found = ({"id": value["id"]} if "id" in value else {}) | stated if isinstance(stated, dict) else dict(inherited)
    return found | ({"uom": "m"} | value["layer"] if isinstance(value.get("layer"), dict) else {})


def _has_outline(value: Any) -> bool:
    if isinstance(value, dict):
        return str(value.get("type")).endswith("Polygon") or any(map(_has_outline, value.values()))
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict) and any(map(_has_outline, value))


def kml_features(root: Element) -> Iterator[Feature]:
    for mark in root.iter():
        if mark.tag in ("Placemark", "GroundOverlay"):
            yield from _placemark(mark)


def kml_links(root: Element) -> list[str]:
    """The other files that a KML file takes in."""
    return [(link.findtext(".//href") or "").strip() for link in root.iter("NetworkLink")]


def _placemark(mark: Element) -> Iterator[Feature]:
    # Only its own TimeSpan dates a zone. One inside LookAt or Camera dates the view.
    paths = {"name": "name", "begin": "TimeSpan/begin", "end": "TimeSpan/end"}
    found = {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    found |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    found |= {key: text for key, path in paths.items() if (text := mark.findtext(path))}

    def points(element: Element) -> list[list[str]]:
        return [point.split(",")[:2] for point in (element.text or "").replace(", ", ",").split()]

    polygons = [
        [points(ring) for side in ("outer", "inner") for ring in polygon.iterfind(f"{side}BoundaryIs//coordinates")]
        or [[[]]]
        for polygon in mark.iter("Polygon")
    ]
    bounding = {ring for polygon in mark.iter("Polygon") for ring in polygon.iter("coordinates")}
    lines = [line for tag in ("LineString", "LinearRing") for line in mark.iterfind(f".//{tag}/coordinates")]
    outlines = {"MultiPolygon": polygons, "MultiLineString": [points(line) for line in lines if line not in bounding]}
    geometries = [
        {"type": kind, "coordinates": given, "great_circles": True} for kind, given in outlines.items() if given
    ]
    centres = [
        {"type": "Point", "coordinates": at} for place in mark.iterfind(".//Point/coordinates") for at in points(place)
    ]
    yield from (Feature(found, geometry) for geometry in geometries or centres or [{"type": "none"}])


def shapefile_features(parts: Mapping[str, bytes], name: str, budget: PointBudget) -> list[Feature]:
    """`parts` has the contents of the `.shp` file and its companions, by their endings."""
    import shapefile

    files = {kind: io.BytesIO(parts[f".{kind}"]) for kind in ("shp", "shx", "dbf") if f".{kind}" in parts}
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(**files, encodingErrors="replace")
            shapes = reader.shapes()
            records = [record.as_dict() for record in reader.records()] if "dbf" in files else [{}] * len(shapes)
            found = [
                Feature(record, shape.__geo_interface__ if shape.shapeType else {"type": "none"})
                for record, shape in zip(records, shapes, strict=True)
            ]
    except Exception as error:  # The library has no one class for a damaged file.
        cause = "it is cut off" if isinstance(error, struct.error) else error
        raise InputError(f"{name}: not a readable shapefile: {cause}") from None
    return _in_degrees(found, parts[".prj"].decode("latin-1"), name, budget) if ".prj" in parts else found


def _in_degrees(features: list[Feature], crs: Any, name: str, budget: PointBudget) -> list[Feature]:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        projected = pyproj.CRS(crs).is_projected
    except (pyproj.exceptions.ProjError, TypeError, ValueError) as error:
        raise InputError(f"{name}: its coordinate system is not known: {str(error)[:200]}") from None

    def converted(value: Any) -> Any:
        if not isinstance(value[0], list | tuple):
            return list(transformer.transform(float(value[0]), float(value[1])))
        if isinstance(value[0][0], list | tuple):
            return [converted(part) for part in value]
        line = np.array([point[:2] for point in value], float)
        if projected:
            pieces = np.ceil(np.hypot(*np.diff(line, axis=0).T) / _PROJECTED_EDGE).clip(1)
            budget.spend(pieces.sum())
            corners = np.append(0, np.cumsum(pieces))
            line = np.column_stack([np.interp(np.arange(corners[-1] + 1), corners, axis) for axis in line.T])
        return np.column_stack(transformer.transform(*line.T)).tolist()

    def mapped(geometry: Mapping[str, Any]) -> Mapping[str, Any]:
        try:
            return {
                **geometry,
                **{key: converted(geometry[key]) for key in ("coordinates", "center") if geometry.get(key)},
            }
        except (ValueError, TypeError, LookupError, OverflowError):
            return {"type": geometry.get("type")} | {"extent": {}}  # With no coordinates, it counts as faulty.

    return [feature._replace(geometry=mapped(feature.geometry)) for feature in features]
