"""`report` and `plot`: checking a plan, and choosing a form by the file's extension."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gpudsp._errors import InputError
from gpudsp._files import PathLike, require_writable, write_atomically
from gpudsp._model.checker import check
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._report.story import Story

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


def _story(instance: Instance, plan: Plan) -> Story:
    if breaches := check(instance, plan).breaches:
        raise InputError(f"the plan does not belong to {instance.name}: {breaches[0]}; `gpudsp check` lists all")
    return Story(instance, plan)


def plot(instance: Instance, plan: Plan) -> "Figure":
    """The routes and the timeline, as a Matplotlib figure that a notebook shows."""
    from gpudsp._report.figure import draw

    return draw(_story(instance, plan))


def report(instance: Instance, plan: Plan, path: PathLike, *, altitude_m: float = ALTITUDE_M) -> list[Path]:
    """Write a plan in the form that the extension names, and return the files: `.plan` gives one to a sortie."""
    form = form_of(path, instance)
    if not 0 < altitude_m <= 10_000:
        raise InputError(f"the altitude is {altitude_m} m, expected above 0 and at most 10,000")
    require_writable(path)
    story = _story(instance, plan)
    content: str | bytes
    if form == "plan":
        from gpudsp._report.missions import write_missions

        return write_missions(story, Path(path), altitude_m)
    if form == "html":
        from gpudsp._report.page import page

        content = page(story)
    elif form == "csv":
        from gpudsp._report.sheet import flight_sheet

        content = flight_sheet(story)
    elif form == "geojson":
        from gpudsp._report.geojson import geojson

        content = geojson(story)
    elif form == "kml":
        from gpudsp._report.kml import kml

        content = kml(story, altitude_m)
    else:
        from gpudsp._report.figure import image

        content = image(story, form)
    write_atomically(path, content)
    return [Path(path)]
