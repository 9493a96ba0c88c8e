import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely

import gpudsp
from gpudsp._model.projection import Projection
from tests.instances import changed, make, moored

ORIGIN = {"lat": 55, "lon": 10, "start": "2024-05-01T06:00:00Z"}


def mission(instance, tmp_path, at=None, **options):
    plan = gpudsp.solve(instance, iterations=3, backend="cpu", tighten=False).plan
    plan = plan if at is None else gpudsp.replan(instance, plan, at).plan
    return json.loads(gpudsp.report(instance, plan, Path(tmp_path, "m.plan"), **options)[0].read_text()), plan


def on_plane(points):
    return np.column_stack(Projection(55, 10).to_plane(*np.transpose(points)))


@pytest.mark.parametrize(("autopilot", "most"), [("px4", 64), ("ardupilot", 70)])
def test_a_fence_fits_its_autopilot_and_still_bars_every_zone(tmp_path, autopilot, most):
    circles = [shapely.Point(2 + 1.5 * k, 0.3 * (-1) ** k).buffer(0.45) for k in range(6)]
    zones = [{"id": f"Z{k}", "rings": [circle.exterior.coords[:-1]]} for k, circle in enumerate(circles)]
    content, plan = mission(changed(make([moored(12, 0)]), origin=ORIGIN, no_fly=zones), tmp_path, autopilot=autopilot)
    outer, *holes = (on_plane(polygon["polygon"]) for polygon in content["geoFence"]["polygons"])
    fence = shapely.Polygon(outer, holes)
    assert sum(map(len, (outer, *holes))) <= most
    assert fence.covers(shapely.LineString([fix[1:] for fix in next(plan.sorties()).path]))
    assert not fence.intersects(shapely.union_all(circles).buffer(-0.025))


def test_a_mission_in_mid_air_starts_there_and_holds_down_the_apparent_wind(tmp_path):
    ship = {"name": "ALBA", "track": [[0, 10, 0], [100, 10, 20]]}
    instance = changed(make([ship], inspect_min=5), origin=ORIGIN, wind_kn=[[0, 12, 0]])
    content, plan = mission(instance, tmp_path, at=3, plume_m=200)
    items, start = content["mission"]["items"], next(plan.visits()).start_min
    places = on_plane([item["params"][4:6] for item in items if item["command"] == 16])
    assert items[0]["command"] == 16
    assert places[0] == pytest.approx(next(fix[1:] for fix in next(plan.sorties()).path if fix[0] == 3), abs=0.01)
    for minute in (start, start + 5):
        behind = np.add(instance.vessels[0].position(minute), np.array([1, -1]) * 200 / 1852 / math.sqrt(2))
        assert np.hypot(*(places - behind).T).min() < 0.002
    assert any("ALBA" in note for note in content["notes"])
