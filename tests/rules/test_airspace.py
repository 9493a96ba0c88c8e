"""The detours around zones, against a search of the whole visibility graph."""

import itertools
import math
import random

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

from gpudsp._rules.airspace import INSET_NM
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.problem import prepare
from tests.instances import changed, make, moored, polygon
from tests.solver.proof.exhaustive import Sky


@pytest.mark.parametrize("seed", range(6))
def test_detours_are_clear_and_near_the_shortest_and_bounds_never_overstate_them(seed):
    rng = random.Random(seed)
    shapes = [polygon(rng, rng.uniform(-9, 9), rng.uniform(-9, 9), rng.uniform(1, 4)) for _ in range(12)]
    instance = changed(make([moored(0, 0)], step=0.05), no_fly=[{"id": "Z", "rings": rings} for rings in shapes])
    sky, travel, relaxed = Sky(instance), Travel(instance), prepare(instance, relaxed=True).tables
    # Plans keep out of slivers that the rules would forgive, so the graph does too.
    zones = shapely.union_all([shapely.Polygon(rings[0], rings[1:]) for rings in shapes])
    inside, border = (zones.buffer(-share * INSET_NM, join_style="mitre", mitre_limit=2) for share in (1.1, 1))
    places = [(rng.uniform(-11, 11), rng.uniform(-11, 11)) for _ in range(40)]
    places = [place for place in places if sky.clear(place, place)]
    points = np.vstack([places, shapely.get_coordinates(border)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[:, None], points), axis=2))
    shortest = shortest_path(shapely.length(lines) * ~shapely.intersects(inside, lines), indices=range(len(places)))
    ratios, refused = [], 0
    for (j, a), (k, b) in itertools.combinations(enumerate(places), 2):
        if math.isfinite(shortest[j, k]) and (turns := travel.detour(a, b)) != []:
            pieces = list(itertools.pairwise([a, *(turns or ()), b]))
            assert turns is None or all(itertools.starmap(sky.clear, pieces))
            ratios.append(math.inf if turns is None else sum(itertools.starmap(math.dist, pieces)) / shortest[j, k])
            ends = [np.array([place] * 2) / travel.grid_nm for place in (a, b)]
            steps = np.ceil(np.array([shortest[j, k], math.dist(a, b)]) / 0.05)
            legs = dict(zip(("from", "to", "now", "due"), (*ends, steps * 0, steps), strict=True))
            lacking = np.zeros(2, np.int32)
            relaxed.run("judge_legs", 2, lacking=lacking, **{key: leg.astype(np.int32) for key, leg in legs.items()})
            assert not lacking[0]
            refused += lacking[1]
    assert min(ratios) > 0.999
    assert np.quantile(ratios, 0.9) < 1.01
    assert refused > len(ratios) / 3
