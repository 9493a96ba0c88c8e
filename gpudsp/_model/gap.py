"""How far a score may be from the optimum."""

import math

LOOSE_PERCENT = 5  # a wider gap says more of the bound than of the plan


def gap_percent(score: float, bound: float) -> float:
    return 100 * (bound - score) / bound if bound > score * (1 + 1e-8) else 0.0


def describe_gap(score: float, bound: float) -> str:
    """The gain is a share of the score, rounded up so that it stays true."""
    if not gap_percent(score, bound):
        return "proven optimal"
    gain = f"{math.ceil(1000 * (bound - score) / score - 1e-9) / 10:,.1f}%" if score > 0 else f"{bound:.10g}"
    return f"at most {gain} can be gained"
