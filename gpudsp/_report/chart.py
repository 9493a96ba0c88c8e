"""The chart under a real scenario: GSHHG shorelines (Wessel and Smith) and a graticule, on the instance's plane."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from gpudsp._inputs.shore import in_degrees, land_in
from gpudsp._model.projection import Floats, Projection
from gpudsp._report.briefing import Box

CREDIT = "Shoreline: GSHHG (Wessel and Smith), LGPL. Not for navigation."
_DETAILS = (("f", 100), ("h", 200), ("i", 400))  # Each level of detail serves views up to so many miles wide.
_SPACINGS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30)


def shores(projection: Projection, box: Box, view: Box) -> Iterator[tuple[bool, Floats]]:
    """Rings to paint in order, each with whether it is land or a lake. They are as fine as the view needs."""
    span = max(view[2] - view[0], view[3] - view[1])
    detail = next((level for level, widest in _DETAILS if span <= widest), "l")
    parts = shapely.get_parts(land_in(projection, box, detail).simplify(span / 4000))
    for part in sorted(parts, key=lambda part: -part.envelope.area):
        yield from ((not k, shapely.get_coordinates(ring)) for k, ring in enumerate(shapely.get_rings(part)))


def graticule(projection: Projection, view: Box, box: Box) -> Iterator[tuple[str, bool, Floats]]:
    """Lines across `box`, spaced to suit `view`: each one's label, whether it is a parallel, and its points."""
    seen, (west, south, east, north) = in_degrees(projection, view), in_degrees(projection, box)
    for parallel, low, high, span in ((True, south, north, seen[3] - seen[1]), (False, west, east, seen[2] - seen[0])):
        spacing = next((s for s in _SPACINGS if span / s <= 6), 60)
        along = np.linspace(*((west, east) if parallel else (south, north)), 40)
        for value in np.arange(math.ceil(low / spacing), high / spacing) * spacing:
            level, shown = np.full_like(along, value), round(value if parallel else (value + 180) % 360 - 180, 2)
            line = projection.to_plane(*((level, along) if parallel else (along, level)))
            side = ("NS" if parallel else "EW")[int(shown < 0)]
            yield f"{abs(shown):g}°{side}", parallel, np.column_stack(line)


def widened(view: Box, times: float) -> Box:
    """A square about the view."""
    x, y = (view[0] + view[2]) / 2, (view[1] + view[3]) / 2
    half = min(4000, times * max(view[2] - view[0], view[3] - view[1]) / 2)
    return x - half, y - half, x + half, y + half
