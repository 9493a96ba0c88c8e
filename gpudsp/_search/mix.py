"""The numbers that shape the annealing. They were tuned together, on generated instances of each of two kinds."""

from typing import Any, NamedTuple

import numpy as np

from gpudsp._native.structs import FIELDS
from gpudsp._tables.tables import Tables


class Style(NamedTuple):
    hot: float  # the first temperature, in mean weights
    # Ships in clusters need more heat before a sortie gives up one cluster for another. Elsewhere that time is wasted,
    # so it is only a factor on the first temperature, which soon fades.
    melt: float
    cold: float  # the last, in the weight of a light ship
    charge: float  # for flying, as a share of what the fleet earns in the same time
    # The last few ships each need a whole sortie rebuilt around them. While the plan is hot, one that stays out grows
    # heavier by this share of its weight a round, until it gets in and the rest has settled around it.
    bonus_rise: float
    # The slow bonus rises likewise, and the other ships lose as much in all: a subgradient step on a price for each. It
    # outlasts a cycle, so that the next is built around the ships that are hard to fit. At anchor it only misleads.
    slow_rise: float
    left_out_percent: float  # of the moves centre on a ship that is left out
    carve_percent: float  # of those clear the way for a sortie to it alone
    force_percent: float  # of the rest put it in, and eject what no longer fits
    reconnect_percent: float  # of other moves swap two drones' tails, or reverse part of a sortie
    stop_percent: float  # of the rest add, drop or move a battery stop
    second_focus_percent: float  # of plain moves also ruin another place on the same sorties
    most_strings: float
    longest_string: float
    left_out_tried: float  # in a move
    most_ejections: float  # from a chain of sorties, before a move is given up
    before_percent: float  # of the ruined sorties bring along the one before, which may then land later
    after_percent: float  # the same for the one after, which may be pushed back
    overrun_percent: float  # of the battery that an insertion may ask for beyond it, in the hope of a later launch
    blur: float  # of the distances to a focus
    time_pace: float  # the steps of flight that a step between two visits counts as

    def mix(self) -> dict[str, Any]:
        """The fields of the struct `Mix`."""
        values = self._asdict()
        return {k: values[k] if field.kind == "float" else round(values[k]) for k, field in FIELDS["Mix"].items()}


# Moving ships and windows pin each visit to its time, so small moves at a low temperature do best.
UNDER_WAY = Style(
    hot=1.0, melt=1, cold=0.03, charge=0.06, bonus_rise=0.3, left_out_percent=22, carve_percent=8, force_percent=24,
    reconnect_percent=15, stop_percent=20, second_focus_percent=12, most_strings=3, longest_string=4, left_out_tried=6,
    most_ejections=6, before_percent=25, after_percent=72, overrun_percent=14, blur=1.4, time_pace=0.75,
    slow_rise=0.15,
)  # fmt: skip
# At anchor, all time saved can be spent anywhere, and whole loops of a tour must melt before it can take another shape.
AT_ANCHOR = UNDER_WAY._replace(
    hot=3.6, melt=3, cold=0.14, charge=0.33, bonus_rise=0.2, left_out_percent=18, reconnect_percent=20,
    second_focus_percent=40, longest_string=7, left_out_tried=12, most_ejections=9, blur=0.6, time_pace=0.01,
    slow_rise=0.003,
)  # fmt: skip


def style_of(t: Tables) -> Style:
    """Between the two, by the share of ships that are at anchor."""
    share = float(np.mean(t.span["anchored"][: t.ships])) ** 2
    return Style(*(a ** (1 - share) * b**share for a, b in zip(UNDER_WAY, AT_ANCHOR, strict=True)))
