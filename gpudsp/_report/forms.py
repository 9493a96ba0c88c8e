"""`report` and `plot`: checking a plan, and choosing a form by the file's extension."""

import logging
import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, require_writable, write_atomically
from gpudsp._model.checker import check
from gpudsp._model.expected import without_expected
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._report.briefing import Briefing
from gpudsp._report.missions import PLUME_M, write_missions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GEOGRAPHIC = ("geojson", "kml", "plan", "kmz")
FORMS = ("html", "png", "svg", "pdf", "csv", *GEOGRAPHIC)
ALTITUDE_M = 60.0

log = logging.getLogger("gpudsp")


def form_of(path: PathLike, instance: Instance | None = None) -> str:
    form = os.path.splitext(path)[1][1:].lower()
    if form not in FORMS:
        raise InputError(f"{path}: the extension picks the form, and must be one of .{', .'.join(FORMS)}")
    if instance and form in GEOGRAPHIC and not instance.origin:
        raise InputError(
            f"{path}: {instance.name} has no place on Earth; build it from a scenario, or use .html, .png or .csv"
        )
    return form


def _briefing(instance: Instance, plan: Plan) -> Briefing:
    if breaches := check(instance, plan).breaches:
        raise InputError(f"the plan does not belong to {instance.name}: {breaches[0]}; `gpudsp check` lists all")
    return Briefing(without_expected(instance, plan), plan)


def plot(instance: Instance, plan: Plan) -> "Figure":
    """The routes and the timeline, as a Matplotlib figure that a notebook shows.

    Args:
        instance: The problem.
        plan: A plan for it.
    """
    from gpudsp._report.figure import draw

    return draw(_briefing(instance, plan))


def report(
    instance: Instance, plan: Plan, path: PathLike, *, altitude_m: float | None = None, autopilot: str | None = None,
    dji_model: str | None = None, plume_m: float = PLUME_M,
) -> list[Path]:  # fmt: skip
    """Write a plan in the form that the extension names, and return the files: missions give one to a sortie.

    Args:
        instance: The problem.
        plan: A plan for it.
        path: Its extension is `.html`, `.png`, `.svg`, `.pdf`, `.csv`, `.geojson`, `.kml`, `.plan` or `.kmz`.
        altitude_m: Above the station, for missions and KML; by default the instance's, or 60.
        autopilot: For `.plan`: `px4`, the default, or `ardupilot`.
        dji_model: For `.kmz`: `m30`, the default, `m30t`, `m300`, `m350`, `m3e`, `m3t` or `m3d`.
        plume_m: For missions: how far from the ship, down the apparent wind, the drone holds.
    """
    form, altitude_m = (
        form_of(path, instance),
        (instance.altitude_m or ALTITUDE_M) if altitude_m is None else altitude_m,
    )
    if not 0 < altitude_m <= 10_000:
        raise InputError(f"the altitude is {altitude_m} m, expected above 0 and at most 10,000")
    if not 0 <= plume_m <= 1000:
        raise InputError(f"the distance to the plume is {plume_m} m, expected 0 to 1,000")
    require_writable(path)
    briefing = _briefing(instance, plan)
    content: str | bytes
    if form in ("plan", "kmz"):
        if instance.altitude_m not in (None, altitude_m):
            log.warning(
                "The zones and the wind were chosen for %g m, and the missions fly at %g.",
                instance.altitude_m,
                altitude_m,
            )
        return _missions(briefing, Path(path), altitude_m, autopilot, dji_model, plume_m)
    if form == "html":
        from gpudsp._report.page import page

        content = page(briefing)
    elif form == "csv":
        from gpudsp._report.sheet import flight_sheet

        content = flight_sheet(briefing)
    elif form == "geojson":
        from gpudsp._report.geojson import geojson

        content = geojson(briefing)
    elif form == "kml":
        from gpudsp._report.kml import kml

        content = kml(briefing, altitude_m)
    else:
        from gpudsp._report.figure import image

        content = image(briefing, form)
    write_atomically(path, content)
    return [Path(path)]


def _missions(
    briefing: Briefing, path: Path, altitude_m: float, autopilot: str | None, dji_model: str | None, plume_m: float
) -> list[Path]:
    from gpudsp._report import qgroundcontrol, wpml

    if path.suffix.lower() == ".kmz":
        model = _chosen("dji_model", dji_model, wpml.MODELS)
        return write_missions(
            briefing,
            path,
            altitude_m,
            lambda mission: wpml.wpml(mission, altitude_m, model),
            wpml.TOP_SPEED,
            wpml.LIMIT,
            plume_m,
        )
    pilot = qgroundcontrol.AUTOPILOTS[_chosen("autopilot", autopilot, qgroundcontrol.AUTOPILOTS)]
    return write_missions(
        briefing,
        path,
        altitude_m,
        lambda mission: qgroundcontrol.plan_file(mission, altitude_m, pilot),
        pilot.top_speed,
        pilot.limit,
        plume_m,
    )


def _chosen(option: str, name: str | None, known: Collection[str]) -> str:
    if name is None:
        log.info("The missions are for %s; --%s names another.", name := next(iter(known)), option.replace("_", "-"))
    if name.lower() not in known:
        raise InputError(f"{option} is {name!r}, expected one of {', '.join(known)}")
    return name.lower()
