"""GeoJSON (RFC 7946). A feature's `kind` is station, area, sortie, visit or ship."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from gpudsp._model.atlas import Fix
from gpudsp._report.story import Story


def geojson(story: Story) -> str:
    features = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in _features(story))
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'


def _features(story: Story) -> Iterator[dict[str, Any]]:
    def point(at: Fix, **properties: object) -> dict[str, Any]:
        return _feature("Point", story.earth([at])[0], properties)

    def lines(paths: Sequence[Sequence[Fix]], **properties: object) -> dict[str, Any]:
        parts = [part for path in paths for part in _cut_at_date_line(story.earth(path))]
        return _feature("MultiLineString", parts, properties)

    for station in story.instance.stations:
        yield point((0, station.x, station.y), kind="station", station=station.id, drones=station.drones)
    if story.instance.area:
        yield lines([[(0, x, y) for x, y in ring] for ring in story.instance.area], kind="area")
    for route in story.plan.drones:
        for number, sortie in enumerate(route.flights(), 1):
            times = {"start": story.time(sortie.launch_min), "end": story.time(sortie.land_min)}
            ends = {"from": sortie.from_, "to": sortie.to}
            yield lines([story.outline(sortie)], kind="sortie", drone=route.id, sortie=number, **times, **ends)
        for event in story.events(route):
            if event.kind == "inspect":
                vessel, minute = story.vessels.get(event.ship or ""), event.at[0]
                yield point(
                    event.at, kind="visit", drone=route.id, sortie=event.sortie, ship=event.ship,
                    name=vessel and vessel.name, start=story.time(minute), end=story.time(minute + story.inspection),
                    battery_min=event.battery_min,
                )  # fmt: skip
    inspected = {visit.vessel for visit in story.plan.visits()}
    for vessel in story.instance.vessels:
        if tracks := list(story.tracks(vessel)):
            yield lines(
                tracks, kind="ship", ship=vessel.id, name=vessel.name, weight=vessel.weight,
                inspected=vessel.id in inspected, start=story.time(tracks[0][0][0]), end=story.time(tracks[-1][-1][0]),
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
