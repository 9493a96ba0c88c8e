"""The flight sheet: a row for each event, with the course that begins there."""

from gpudsp._base.spreadsheet import csv_text
from gpudsp._report.briefing import Briefing, Course


def flight_sheet(briefing: Briefing) -> bytes:
    """The sheet as CSV. It has a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    origin = briefing.instance.origin
    where = ("time_utc", "lat", "lon") if origin else ("x_nm", "y_nm")
    rows: list[tuple[object, ...]] = [
        (
            "drone",
            "sortie",
            "event",
            "minute",
            *where,
            "station",
            "ship",
            "ship_name",
            "battery_min",
            "type",
            *Course._fields,
            "battery",
            "status",
            "chance",
            *["time_local"] * bool(origin),
        )
    ]
    chances = {visit.vessel: visit.chance for visit in briefing.plan.visits()}
    for route in briefing.plan.drones:
        events = list(briefing.events(route))
        places: list[tuple[object, ...]] = [event.at[1:] for event in events]
        if origin:
            times = (f"{origin.time(event.at[0] + 1e-4):%Y-%m-%d %H:%M:%S}" for event in events)
            places = [
                (time, lat, lon) for time, (lon, lat) in zip(times, briefing.earth([e.at for e in events]), strict=True)
            ]
        for event, place in zip(events, places, strict=True):
            vessel = briefing.vessels.get(event.ship or "")
            about = event.station, event.ship, vessel and vessel.name, event.battery_min, route.type
            rows.append(
                (
                    route.id,
                    event.sortie,
                    event.kind,
                    round(event.at[0], 6),
                    *place,
                    *about,
                    *(briefing.course(event.onward) or [None] * 3),
                    briefing.batteries.taken.get((route.id, event.sortie)) if event.kind == "launch" else None,
                    "done" if briefing.is_done(event.at[0]) else "planned",
                    chances.get(event.ship or "") if event.kind == "inspect" else None,
                    *([briefing.local_time(event.at[0] + 1e-4).isoformat(" ", "seconds")] if origin else []),
                )
            )
    return csv_text(rows).encode("utf-8-sig")
