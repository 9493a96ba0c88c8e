"""Choosing the annealing's temperatures and mix of moves for an instance."""

from typing import Any

import numpy as np

from gpudsp._base import tuning
from gpudsp._native.structs import FIELDS
from gpudsp._solver.tables.tables import Tables


def style_of(t: Tables) -> tuning.Style:
    """A geometric blend of the two tuned styles, by the share of ships that are at anchor."""
    share = (int(np.count_nonzero(t.span["anchored"][: t.ships])) / t.ships) ** 2
    return tuning.Style(*(a ** (1 - share) * b**share for a, b in zip(tuning.UNDER_WAY, tuning.AT_ANCHOR, strict=True)))


def mix_of(t: Tables) -> dict[str, Any]:
    """The fields of the struct `Mix`."""
    values = style_of(t)._asdict() | tuning.MOVES
    values["swept_ships"] = tuning.SWEPT_SHIPS if t.ships > tuning.CACHED_SHIPS else t.ships
    return {k: values[k] if field.kind == "float" else round(values[k]) for k, field in FIELDS["Mix"].items()}
