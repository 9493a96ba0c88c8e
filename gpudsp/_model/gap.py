"""How far a score may be from the optimum."""


def gap_percent(score: float, bound: float) -> float:
    return 100 * (bound - score) / bound if bound > score * (1 + 1e-8) else 0.0


def describe_gap(score: float, bound: float) -> str:
    gap = gap_percent(score, bound)
    return f"within {max(gap, 0.01):.2f}% of optimal" if gap else "optimal"
