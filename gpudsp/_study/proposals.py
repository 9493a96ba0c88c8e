"""Places along the shore that could serve as stations."""

import numpy as np
import shapely

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import StationSection
from gpudsp._inputs.shore import land_in
from gpudsp._model.instance import Instance
from gpudsp._model.projection import Projection
from gpudsp._model.zones import shape_of

COUNT = 24
_APART, _NEAR = 0.15, 0.6  # These are shares of a drone's radius of action.
_LEAST_LAND_NM2 = 0.1


def along_the_shore(instances: list[Instance]) -> list[StationSection]:
    """The places with most traffic nearby, spread out and outside the zones. Nobody has checked their access."""
    from scipy.spatial import KDTree

    first = instances[0]
    assert first.origin
    projection, radius = (
        Projection(first.origin.lat, first.origin.lon),
        first.drone.speed_kn * first.drone.endurance_min / 120,
    )
    traffic = np.array([v.position(sum(w) / 2) for day in instances for v in day.vessels for w in v.windows()])
    (west, south), (east, north) = traffic.min(axis=0) - radius / 2, traffic.max(axis=0) + radius / 2
    parts = shapely.get_parts(land_in(projection, (west, south, east, north), "h"))
    shore = shapely.boundary(parts[shapely.area(parts) >= _LEAST_LAND_NM2])
    places = shapely.get_coordinates(shapely.segmentize(shore, radius / 50))
    places = places[((places > (west + 0.5, south + 0.5)) & (places < (east - 0.5, north - 0.5))).all(axis=1)]
    for zone in first.no_fly or ():
        places = places[~shapely.contains_xy(shape_of(zone), *places.T)]
    tree, found = KDTree(traffic), list[StationSection]()
    ships = sum(tree.query_ball_point(places, share * radius, return_length=True) for share in (_NEAR / 2, _NEAR))
    while len(found) < COUNT and np.any(ships):
        place = places[np.argmax(ships)]
        lat, lon = (round(float(degrees), 4) for degrees in projection.to_earth(*place))
        found.append(StationSection(id=f"Shore {len(found) + 1}", lat=lat, lon=lon, candidate=True))
        ships = ships * (np.hypot(*(places - place).T) > _APART * radius)
    if not found:
        raise InputError("no shore lies within reach of the traffic; mark some stations with candidate = true")
    return found
