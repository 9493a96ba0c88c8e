"""GeoJSON (RFC 7946). A feature's `kind` is station, area, zone, sortie, turn, visit or ship."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from gpudsp._model.instance import Fix, fleet_of
from gpudsp._report.briefing import Briefing


def geojson(briefing: Briefing) -> str:
    features = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in _features(briefing))
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'


def _features(briefing: Briefing) -> Iterator[dict[str, Any]]:
    def point(at: Fix, **properties: object) -> dict[str, Any]:
        return _feature("Point", briefing.earth([at])[0], properties)

    def lines(paths: Sequence[Sequence[Fix]], **properties: object) -> dict[str, Any]:
        parts = [part for path in paths for part in _cut_at_date_line(briefing.earth(path))]
        return _feature("MultiLineString", parts, properties)

    for station in briefing.instance.stations:
        about = {"kind": "station", "station": station.id, "drones": sum(fleet_of(station).values())}
        yield (
            lines([briefing.station_track(station)], **about)
            if station.track
            else point((0, *station.position(0)), **about)
        )
    for zone in briefing.instance.no_fly or ():
        closed = (
            {} if zone.active_min is None else {"closed": [list(map(briefing.time, span)) for span in zone.active_min]}
        )
        yield _feature("MultiPolygon", briefing.zone_on_earth(zone), {"kind": "zone", "name": zone.id, **closed})
    if briefing.instance.area:
        yield lines([[(0, x, y) for x, y in ring] for ring in briefing.instance.area], kind="area")
    for route in briefing.plan.drones:
        typed = briefing.of(route.type)
        for number, sortie in enumerate(route.flights(), 1):
            times = {"start": briefing.time(sortie.launch_min), "end": briefing.time(sortie.land_min)}
            ends = {"from": sortie.from_, "to": sortie.to}
            yield lines(
                [typed.outline(sortie)], kind="sortie", drone=route.id, type=route.type, sortie=number, **times, **ends
            )
        for event in briefing.events(route):
            if event.kind == "turn":
                yield point(
                    event.at, kind="turn", drone=route.id, sortie=event.sortie, start=briefing.time(event.at[0])
                )
            if event.kind == "inspect":
                vessel, minute = briefing.vessels.get(event.ship or ""), event.at[0]
                yield point(
                    event.at, kind="visit", drone=route.id, sortie=event.sortie, ship=event.ship,
                    name=vessel and vessel.name, start=briefing.time(minute),
                    end=briefing.time(minute + typed.inspection(event.ship)), battery_min=event.battery_min,
                )  # fmt: skip
    inspected = {visit.vessel for visit in briefing.plan.visits()}
    for vessel in briefing.instance.vessels:
        if tracks := list(briefing.tracks(vessel)):
            yield lines(
                tracks, kind="ship", ship=vessel.id, name=vessel.name, weight=vessel.weight,
                inspected=vessel.id in inspected, start=briefing.time(tracks[0][0][0]),
                end=briefing.time(tracks[-1][-1][0]),
            )  # fmt: skip


def _feature(kind: str, coordinates: object, properties: dict[str, object]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def _cut_at_date_line(line: list[list[float]]) -> list[list[list[float]]]:
    parts = [line[:1]]
    for lon, lat in line[1:]:
        from_lon, from_lat = parts[-1][-1]
        if abs(lon - from_lon) > 180:
            edge = 180.0 if from_lon > 0 else -180.0
            crossing = round(from_lat + (lat - from_lat) * (edge - from_lon) / (lon + 2 * edge - from_lon or 1), 6)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    return parts
