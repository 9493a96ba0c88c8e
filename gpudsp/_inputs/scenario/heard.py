"""The fixes that were heard, as cleaned tracks on an instance's plane."""

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.traffic.tracks import JITTER_NM, TOP_SPEED_KN
from gpudsp._inputs.traffic.traffic import clean, ship_starts
from gpudsp._model.projection import Projection


class Heard:
    """`tracks` has all ships' `(minute, x, y)` fixes end to end, and `starts` says where each ship's begin."""

    def __init__(self, fixes: pl.DataFrame, scenario: Scenario, projection: Projection) -> None:
        self.fixes, self.dropped = clean(fixes)
        self.minutes = (self.fixes["time"].to_numpy() - scenario.epoch_ms(0)) / 60_000
        places = projection.to_plane(self.fixes["lat"].to_numpy(), self.fixes["lon"].to_numpy())
        self.tracks, self.starts = np.round(np.column_stack([self.minutes, *places]), 5), ship_starts(self.fixes)
        self.gaps = silences(self.tracks, scenario.traffic.max_silence_min)
        self.ids: list[str] = self.fixes["id"].gather(self.starts[:-1]).to_list()

    def track(self, ship: int) -> tuple[Array, Array]:
        """A ship's fixes, and for each pair of them whether it was silent in between."""
        begin, end = self.starts[ship : ship + 2]
        return self.tracks[begin:end], self.gaps[begin : end - 1]

    def last_row(self, ship: int) -> int:
        return int(self.starts[ship + 1] - 1)


def silences(track: Array, longest: float) -> Array:
    """For each pair of fixes, whether the ship's place between them is unknown."""
    steps = np.diff(track, axis=0)
    leap = np.hypot(steps[:, 1], steps[:, 2]) > 1.05 * (JITTER_NM + TOP_SPEED_KN * steps[:, 0] / 60)
    return np.asarray((steps[:, 0] > longest + 1e-4) | leap)
