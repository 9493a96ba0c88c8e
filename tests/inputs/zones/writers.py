"""One zone, written in each format that is read."""

import gzip
import io
import json
import zipfile

import numpy as np
import pyproj
import shapefile

EARTH = pyproj.Geod(ellps="WGS84")


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


def geojson(geometry, crs=None, **properties):
    features = [{"type": "Feature", "properties": {"name": "Z"} | properties, "geometry": geometry}]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | named).encode()


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [np.asarray(ring).tolist() for ring in rings]}


def in_utm(ring):
    return np.column_stack(pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*np.transpose(ring)))


def kml(ring, inside="", shape="Polygon", **properties):
    points = f"<coordinates>{' '.join(f'{x},{y},0' for x, y in ring)}</coordinates>"
    points = f"<outerBoundaryIs><LinearRing>{points}</LinearRing></outerBoundaryIs>" if shape == "Polygon" else points
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in properties.items())
    mark = f"<name>Z</name>{inside}<ExtendedData>{data}</ExtendedData><{shape}>{points}</{shape}>"
    return f"<kml><Document><Placemark>{mark}</Placemark></Document></kml>".encode()


def shapes(ring, **properties):
    parts = {kind: io.BytesIO() for kind in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        for key in ("name", *properties):
            writer.field(key, "C")
        writer.poly([np.asarray(ring)[::-1].tolist()])
        writer.record("Z", *map(str, properties.values()))
    return zipped(**{f"z_{kind}": part.getvalue() for kind, part in parts.items()})


def place(lon, lat):
    return f"{int(lat)}:{lat % 1 * 60:07.4f} N {int(lon):03d}:{lon % 1 * 60:07.4f} E"


def openair(ring, floor="GND", ceiling="FL50", kind="R", more=""):
    outline = "".join(f"DP {place(*point)}\n" for point in ring)
    return f"AC {kind}\nAN Z\nAL {floor}\nAH {ceiling}\n{more}{outline}".encode()


def spellings(rng, metres):
    """Ways to write a length, as a value and perhaps a separate unit."""
    feet, miles, km = round(metres / 0.3048 + 0.5), round(metres / 1852 + 0.0005, 3), round(metres / 1000 + 0.0005, 3)
    return rng.choice(
        [
            (f"{metres} m", None), (f"{metres}M", None), (metres, "metres"),
            (f"{feet} ft", None), (f"{feet:,} FT", None),
            (f"{feet:,} ft".replace(",", "."), None), (f"{feet:,}ft".replace(",", " "), None), (feet, "Feet"),
            (f"{km} km", None), (f"{km}km".replace(".", ","), None), (km, "km"), (miles, "NM"), (f"{miles} nm", None),
        ]
    )  # fmt: skip


def circle_in_every_format(rng, lon, lat, radius, ceiling):
    """Files by name. Each closes a circle from the surface to a height, on 14 May 2024."""
    ring = np.column_stack(EARTH.fwd([lon] * 91, [lat] * 91, np.arange(91) * -4 % 360, [1.001 * radius] * 91)[:2])
    (top, top_unit), (size, size_unit) = spellings(rng, ceiling), spellings(rng, radius)
    level = rng.choice(["FL{}", "FL {:03d}", "{}FL"]).format(round(ceiling / 30.48 + 0.5))
    text = rng.choice([f"{top} {top_unit or ''}".strip() + rng.choice(["", " AGL", " AMSL"]), level])
    key = rng.choice(["upper", "UPPER_LIMIT", "upperLimit", "top", "ceiling", "maxAltitude"])
    heights = rng.choice([{key: text}, {key: top, f"{key}Unit": top_unit}, {key: round(ceiling / 30.48 + 0.5)}])
    begin, end = rng.choice(
        [
            ("2024-05-14", "2024-05-14"),
            (1715644800000, 1715731200000),
            ("2405140000", "2405142359"),
            ("14/05/2024", "PERM"),
        ]
    )
    properties = heights | {"lower": rng.choice([0, "GND", "SFC", "0 ft"]), "validFrom": begin, "validTo": end}
    plain = {key: value for key, value in properties.items() if value is not None}
    point = {"type": "Point", "coordinates": [lon, lat]}
    volume = {"uomDimensions": "FT", "upperLimit": ceiling / 0.3048, "lowerLimit": 0}
    volume["horizontalProjection"] = {"type": "Circle", "center": [lon, lat], "radius": radius / 0.3048}
    ed318 = point | {"extent": {"subType": "Circle", "radius": radius}, "layer": {"upper": ceiling, "lower": 0}}
    return {
        "ring.geojson": geojson(polygon(ring), **properties),
        "ring.geojson.gz": gzip.compress(geojson(polygon(ring[::-1]), **properties)),
        "utm.geojson": geojson(polygon(in_utm(ring)), "EPSG:32632", **properties),
        "point.geojson": geojson(point, radius=size, radiusUnit=size_unit, **properties),
        "ed269.json": json.dumps({"features": [{"identifier": "Z", "geometry": [volume]}]}).encode(),
        "ed318.json": geojson(ed318, "urn:ogc:def:crs:OGC:1.3:CRS84"),
        "ring.kml": kml(ring, **plain),
        "path.kml": kml(ring, shape="LineString", **plain),
        "point.kml": kml([(lon, lat)], shape="Point", radius=f"{size} {size_unit or ''}"),
        "ring.kmz": zipped(doc_kml=kml(ring, **plain), icon_png=b"\x89PNG"),
        "shapes.zip": shapes(ring, upper=text, lower="GND"),
        "ring.txt": openair(ring, ceiling=text),
        "circle.txt": openair([], ceiling=text, more=f"V X={place(lon, lat)}\nDC {radius / 1852:.5f}\n"),
        "nested.zip": zipped(inner_zip=zipped(air_txt=openair(ring, ceiling=text)), readme_txt="Hello"),
    }
