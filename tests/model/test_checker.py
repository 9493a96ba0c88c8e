import pytest

from gpudsp import Plan, check
from tests.instances import make, moored

FERRY = {"track": [[0, 0, 5], [20, 0, 5], [22, 8, 5], [100, 8, 5]]}
SHIPS = [moored(10, 0, weight=2.5), moored(10, 5, windows_min=[[10, 20], [60, 70]]), moored(0, 3), FERRY]


def sortie(launch, visits, land, origin="S1", to="S1"):
    visits = [{"vessel": vessel, "start_min": start} for vessel, start in visits]
    return {"from": origin, "launch_min": launch, "visits": visits, "to": to, "land_min": land}


def broken(*routes, score=None, bound=None, **drone):
    instance = make(SHIPS, [(0, 0, 2), (10, 1, 0)], inspect_min=1.5, **drone)
    ships = {visit["vessel"] for route in routes for s in route for visit in s["visits"]}
    score = score or sum(vessel.weight for vessel in instance.vessels if vessel.id in ships)
    drones = [{"id": f"D{k}", "station": "S1", "sorties": route} for k, route in enumerate(routes)]
    plan = Plan.from_dict({"format": "gpudsp-plan", "version": 1, "score": score, "bound": bound, "drones": drones})
    return {breach.rule for breach in check(instance, plan).breaches}


FIRST = sortie(0, [("V1", 10), ("V2", 17)], 31)


def test_a_legal_plan_passes():
    assert broken([FIRST, sortie(36, [("V3", 39)], 44)], [sortie(1, [("V4", 6)], 13)]) == set()


@pytest.mark.parametrize(
    ("rule", "routes"),
    [
        ("R1", [[sortie(0, [("V1", 10.5)], 23)]]),
        ("R1", [[sortie(79, [("V1", 89)], 101)]]),
        ("R1", [[sortie(-1, [("V1", 10)], 22)]]),
        ("R2", [[sortie(0, [("V1", 9)], 22)]]),
        ("R2", [[sortie(0, [("V1", 10)], 21)]]),
        ("R3", [[sortie(0, [("V2", 19)], 33)]]),
        ("R3", [[sortie(20, [("V2", 40)], 54)]]),
        ("R3", [[sortie(10, [("V4", 20)], 35)]]),
        ("R3", [[sortie(0, [("V3", 3), ("V9", 9)], 20)]]),
        ("R4", [[sortie(0, [("V1", 10)], 41)]]),
        ("R5", [[sortie(0, [], 5)]]),
        ("R5", [[FIRST, sortie(35, [("V3", 39)], 44)]]),
        ("R5", [[sortie(0, [("V1", 10)], 13, to="S2"), sortie(30, [("V3", 39)], 44)]]),
        ("R5", [[sortie(0, [("V1", 10)], 30, to="S9")]]),
        ("R5", [[FIRST], [], []]),
        ("R6", [[FIRST], [sortie(0, [("V3", 3)], 8)]]),
        ("R6", [[FIRST], [sortie(31, [("V3", 34)], 39)]]),
        ("R7", [[FIRST], [sortie(1, [("V1", 11)], 23)]]),
    ],
)
def test_each_planted_breach_is_caught_alone(rule, routes):
    assert broken(*routes) == {rule}


def test_a_leg_takes_a_step_even_with_no_distance():
    instance = make([moored(0, 0)])
    drones = [{"id": "D", "station": "S1", "sorties": [sortie(0, [("V1", 0)], 1)]}]
    plan = Plan.from_dict({"format": "gpudsp-plan", "version": 1, "score": 1, "drones": drones})
    assert [breach.rule for breach in check(instance, plan).breaches] == ["R2"]


def test_false_claims_and_margins():
    assert broken([FIRST], score=4) == {"score"}
    assert broken([FIRST], bound=3) == {"bound"}
    assert broken([FIRST], reserve_min=10) == {"reserve"}
    assert broken([FIRST], slack_min=1) == {"slack"}
    assert broken([sortie(0, [("V1", 10)], 23)], slack_min=1, reserve_min=17) == set()
