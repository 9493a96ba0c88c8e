import gpudsp
from tests.proof.exhaustive import optimum, tiny


def compare(seed):
    """Asserts what must hold on a tiny instance, and returns what else was found."""
    instance = tiny(seed)
    best, findings = optimum(instance), []
    low, high = best * (1 - 1e-9), best * (1 + 1e-9)
    exact = gpudsp.solve(instance, algorithm="milp", warm_start=False, early_stop=False, backend="cpu", threads=1)
    assert low <= exact.score <= high, seed
    assert exact.optimal, seed
    for algorithm, iterations in (
        ("hybrid", None),
        ("lagrangian", 30),
        ("aco", 30),
        ("aco-level", 30),
        ("aco-dsp", 30),
    ):
        result = gpudsp.solve(instance, algorithm=algorithm, iterations=iterations, backend="cpu", threads=1)
        assert result.score <= high, (seed, algorithm)
        assert result.bound >= low, (seed, algorithm)
        findings += [f"{algorithm} finds the optimum"] * (result.score >= low)
    proven = gpudsp.bound(instance, time_limit=3, threads=1 + seed % 2)
    assert proven.bound >= low, seed
    findings += ["the optimum is under the reachable weight"] * (high < proven.reachable_weight)
    return findings + ["bound equals the optimum"] * (proven.bound <= best * (1 + 1e-5))
