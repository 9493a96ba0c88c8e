import gpudsp
from gpudsp._solver.search.run import Run
from tests.solver.proof.exhaustive import best_pair, tiny


def bounds_on_the_way(instance, **options):
    """`bound`'s result, and every bound at which it could have been interrupted."""
    handed, prove = [], Run.prove
    Run.prove = lambda run, bound, method: (handed.append(bound), prove(run, bound, method))[1]
    try:
        return gpudsp.bound(instance, **options), handed
    finally:
        Run.prove = prove


def compare(seed, rules=()):
    """Asserts what must hold on a tiny instance, and returns what else was found."""
    instance = tiny(seed, rules)
    (required, best), findings, scores = best_pair(instance), [], []
    low, high = best * (1 - 1e-9), best * (1 + 1e-9)
    if not instance.no_fly:
        exact = gpudsp.solve(instance, algorithm="milp", warm_start=False, early_stop=False, backend="cpu", threads=1)
        assert low <= exact.score <= high, seed
        assert exact.optimal, seed
        assert exact.statistics.required_inspected == required, seed
        findings.append("milp equals the optimum")
    for algorithm, iterations in (("hybrid", 60), ("lagrangian", 30), ("aco", 30), ("aco-level", 30), ("aco-dsp", 30)):
        result = gpudsp.solve(instance, algorithm=algorithm, iterations=iterations, backend="cpu", threads=1)
        found = result.statistics.required_inspected, result.score
        assert found <= (required, high) or instance.no_fly, (seed, algorithm)  # Its turns are timed more finely.
        assert result.bound >= low, (seed, algorithm)
        findings += [f"{algorithm} finds the optimum"] * (found >= (required, low))
        scores.append(result.score * (1 - 1e-9))
    proven, handed = bounds_on_the_way(instance, time_limit=3, threads=1 + seed % 2)
    assert min([proven.bound, *handed]) >= max(low, *scores), seed
    findings += ["the optimum is under the reachable weight"] * (high < proven.reachable_weight)
    return findings + ["bound equals the optimum"] * (proven.bound <= best * (1 + 1e-5))
