"""KML with times, so that Google Earth's slider moves the drones and ships."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from gpudsp._model.instance import Fix
from gpudsp._report.briefing import Briefing, printable
from gpudsp._report.colours import DRONE_COLOURS


def _add(parent: Element, path: str, text: object = None) -> Element:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = None if text is None else printable(str(text))
    return parent


def kml(briefing: Briefing, altitude_m: float) -> bytes:
    root = Element("kml", {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:gx": "http://www.google.com/kml/ext/2.2"})
    document = _add(root, "Document")
    _add(document, "name", briefing.instance.name)
    for name, colour in (*enumerate(DRONE_COLOURS), ("ship", "#bbbbbb"), ("zone", "#b3261e")):
        style = SubElement(document, "Style", id=f"style-{name}")
        _add(style, "IconStyle/color", abgr := f"ff{colour[5:7]}{colour[3:5]}{colour[1:3]}")
        _add(line := _add(style, "LineStyle"), "color", abgr)
        _add(line, "width", 1 if name in ("ship", "zone") else 3)
        _add(style, "PolyStyle/color", f"40{abgr[2:]}")
        _add(style, "BalloonStyle/displayMode", "hide")  # a balloon would read a ship's name as HTML
    stations, drones, visits, ships = folders = [_add(document, "Folder") for _ in range(4)]
    for folder, title in zip(folders, ("Stations", "Drones", "Inspections", "Ships"), strict=True):
        _add(folder, "name", title)

    def placemark(folder: Element, name: str, style: object, minute: float | None = None) -> Element:
        _add(mark := _add(folder, "Placemark"), "name", name)
        if minute is not None:
            _add(mark, "TimeStamp/when", briefing.time(minute))
        _add(mark, "styleUrl", f"#style-{style}")
        return mark

    def coordinates(fixes: Sequence[Fix]) -> str:
        return " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in briefing.earth(fixes))

    def track(mark: Element, fixes: Sequence[Fix], height: float) -> None:
        _add(element := _add(mark, "gx:Track"), "altitudeMode", "relativeToGround")
        for minute, _, _ in fixes:
            _add(element, "when", briefing.time(minute))
        for lon, lat in briefing.earth(fixes):
            _add(element, "gx:coord", f"{lon:.6f} {lat:.6f} {height:g}")

    for station in briefing.instance.stations:
        if station.track:
            track(placemark(stations, station.id, "ship"), briefing.station_track(station), 0)
        else:
            _add(placemark(stations, station.id, "ship"), "Point/coordinates", coordinates([(0, *station.position(0))]))
    if briefing.instance.no_fly:
        _add(zones := _add(document, "Folder"), "name", "No-fly zones")
    for zone in briefing.instance.no_fly or ():
        for rings in briefing.zone_on_earth(zone):
            polygon = _add(
                placemark(zones, ", ".join(filter(None, (zone.id, briefing.hours_of(zone)))), "zone"), "Polygon"
            )
            for k, corners in enumerate(rings):
                text = " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in corners)
                _add(polygon, f"{'inner' if k else 'outer'}BoundaryIs/LinearRing/coordinates", text)
    for ring in briefing.instance.area or ():
        border = coordinates([(0, x, y) for x, y in ring])
        _add(placemark(stations, "Control area", "ship"), "LineString/coordinates", border)
    for index, route in enumerate(briefing.plan.drones):
        shade = index % len(DRONE_COLOURS)
        for number, sortie in enumerate(route.flights(), 1):
            name = f"{route.id}{f' ({route.type})' * bool(route.type)}, sortie {number}"
            track(placemark(drones, name, shade), briefing.of(route.type).outline(sortie), altitude_m)
        for event in briefing.events(route):
            if event.kind == "inspect":
                mark = placemark(visits, briefing.label(event.ship or ""), shade, event.at[0])
                _add(mark, "Point/coordinates", coordinates([event.at]))
    for vessel in briefing.instance.vessels:
        for fixes in briefing.tracks(vessel):
            track(placemark(ships, briefing.label(vessel.id), "ship"), fixes, 0)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))
