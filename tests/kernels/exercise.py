"""Work that takes every kernel to its edges, and holds it to the CPU."""

from gpudsp import generate, replay, solve
from gpudsp._solver.backends.cuda.device import find_device
from gpudsp._solver.engines.selftest import first_difference
from gpudsp._solver.tables.problem import prepare
from tests.instances import anchorage, awkward, crowd, with_operations, with_rules

RULES = {"wind_kn": 10, "boats": 1, "long_range": 1, "break_min": 20, "zones": 25}

OPERATIONS = {"required": 5, "charge_min": 40, "spares": 1, "return_home": True, "timed_zones": 4}

# An instance, and how hard to run it. The job counts leave a partial last block.
# Every ant's last move has no candidate.
CASES = {
    "1 ship": (lambda: crowd(1), {"colonies": 1, "ants": 1, "steps": 1}),
    "31 ships": (lambda: crowd(31), {"colonies": 1, "ants": 2, "steps": 1}),
    "32 ships": (lambda: crowd(32, drones=2), {"colonies": 1, "ants": 1, "steps": 1}),
    "33 ships": (lambda: crowd(33, drones=3), {"colonies": 1, "ants": 5, "steps": 1}),
    "many colonies": (lambda: crowd(4), {"colonies": 33, "ants": 1, "tries": 1, "steps": 1}),
    "many ants": (lambda: crowd(5), {"colonies": 1, "ants": 70, "steps": 1}),
    "500 drones": (lambda: crowd(12, drones=500), {"colonies": 1, "ants": 1, "steps": 1}),
    "busy pads": (lambda: crowd(60, drones=8, horizon=22), {"colonies": 1, "ants": 1, "steps": 3}),
    # Pricing 90 ships that all follow each other takes the emulator minutes, so a smaller anchorage does that.
    "long priced sorties": (lambda: anchorage(14, drones=1), {"colonies": 1, "ants": 1, "steps": 1}),
    "long sorties": (lambda: anchorage(90), {"colonies": 1, "ants": 1, "steps": 6, "slots": 256, "priced": False}),
    "awkward": (lambda: awkward(4, ships=30), {"colonies": 1, "ants": 2, "steps": 6}),
    "coast": (lambda: generate("coast", 30, drones=1, horizon_min=400), {"colonies": 1, "ants": 2, "steps": 5}),
    "all rules": (
        lambda: generate("coast", 24, drones=1, horizon_min=200, **RULES),
        {"colonies": 1, "ants": 1, "steps": 3},
    ),
    "operations": (
        lambda: generate("coast", 20, drones=2, horizon_min=250, **OPERATIONS),
        {"colonies": 1, "ants": 1, "steps": 4, "priced": False},
    ),
    "awkward operations": (
        lambda: with_operations(with_rules(awkward(4, ships=20, steps=60), 4), 1),
        {"colonies": 1, "ants": 1, "steps": 3, "priced": False},
    ),
    "awkward rules": (lambda: with_rules(awkward(4, ships=25, steps=60), 4), {"colonies": 1, "ants": 1, "steps": 4}),
}


def difference(case):
    instance, effort = CASES[case]
    return first_difference(find_device(0), prepare(instance()), **effort)


def same_orders(harbour, rules):
    """A short shift without hindsight, with or without wind and a stock of batteries."""
    text = harbour.read_text().replace("futures = 16", "futures = 3").replace("horizon_min = 90", "horizon_min = 70")
    text = text.replace("endurance_min = 90", "endurance_min = 45" + "\ncharge_min = 20" * rules)
    (path := harbour.with_name("short.toml")).write_text(text + "[wind]\nfrom_deg = 200\nspeed_kn = 4\n" * rules)
    one, other = (replay(path, 4, policies=["replanning"], backend=name).outcomes for name in ("cpu", "cuda"))
    return one == other and one["replanning"].ships > 0


def same_result(instance, **settings):
    a, b = (solve(instance, backend=name, **settings) for name in ("cpu", "cuda"))
    histories = [[(point.iteration, point.score) for point in result.history] for result in (a, b)]
    return a.plan == b.plan and histories[0] == histories[1] and a.statistics.stopped == b.statistics.stopped
