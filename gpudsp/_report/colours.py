"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
DRONE_COLOURS = COLOURS[:6]  # black and grey would be lost among the ships, or on a dark page


def drone_colour(index: int) -> str:
    return DRONE_COLOURS[index % len(DRONE_COLOURS)]
