"""`report` and `plot`: checking a plan, and choosing a form by the file's extension."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gpudsp._errors import InputError
from gpudsp._files import PathLike, require_writable, write_atomically
from gpudsp._model.checker import check
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._report.briefing import Briefing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GEOGRAPHIC = ("geojson", "kml", "plan")
FORMS = ("html", "png", "svg", "pdf", "csv", *GEOGRAPHIC)
ALTITUDE_M = 60.0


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
    return Briefing(instance, plan)


def plot(instance: Instance, plan: Plan) -> "Figure":
    """The routes and the timeline, as a Matplotlib figure that a notebook shows.

    Args:
        instance: The problem.
        plan: A plan for it.
    """
    from gpudsp._report.figure import draw

    return draw(_briefing(instance, plan))


def report(instance: Instance, plan: Plan, path: PathLike, *, altitude_m: float = ALTITUDE_M) -> list[Path]:
    """Write a plan in the form that the extension names, and return the files: `.plan` gives one to a sortie.

    Args:
        instance: The problem.
        plan: A plan for it.
        path: Its extension is `.html`, `.png`, `.svg`, `.pdf`, `.csv`, `.geojson`, `.kml` or `.plan`.
        altitude_m: Above the station, for missions and KML.
    """
    form = form_of(path, instance)
    if not 0 < altitude_m <= 10_000:
        raise InputError(f"the altitude is {altitude_m} m, expected above 0 and at most 10,000")
    require_writable(path)
    briefing = _briefing(instance, plan)
    content: str | bytes
    if form == "plan":
        from gpudsp._report.missions import write_missions

        return write_missions(briefing, Path(path), altitude_m)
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
