"""An area's past traffic, minute by minute, and what is learnt from it."""

import hashlib
import io
import zipfile
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpudsp import __version__
from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._base.cache import cache_folder
from gpudsp._base.errors import GpudspError
from gpudsp._base.files import write_atomically
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._model.columns import owners, starts_of
from gpudsp._shift.futures import prior
from gpudsp._shift.futures.forest import Forest
from gpudsp._shift.futures.moments import HABITS, MOVING_KN, Fixes, describe_fixes, describe_moments

_LONGEST_SILENCE_MIN = 240  # A longer silence ends a passage, and takes no rows.
_MOST_ROWS, _MOST_MOMENTS, _FEWEST_MOMENTS = 2_000_000, 250_000, 200
# The trees are grown to predict a ship's place so many minutes ahead, and whether it stays open for a typical
# inspection that begins so many minutes ahead. Most orders turn on the first quarter of an hour.
_OUTCOME_MIN, _START_MIN, _INSPECTION_MIN = np.array([4, 10, 20, 40]), np.array([1, 3, 6, 10, 16, 30]), 5
_OPEN_WEIGHT = 1.5  # Whether a ship can be inspected counts this much beside the error of its place.
_KEPT_FILES = 16


class Moments(NamedTuple):
    """Moments of the past, each with its row, its passage's rows, and the ship's last fix and velocity then."""

    row: Array
    first: Array
    end: Array
    place: Array
    velocity: Array


class Arrivals(NamedTuple):
    """Each time that a ship was heard after a silence, in order of time."""

    minute: Array
    ship: Array
    row: Array
    end: Array


class Past:
    """All that was heard up to a minute of the shift. A passage is a ship's rows between two long silences."""

    def __init__(self, shift: Shift, until: float, threads: int) -> None:
        self.until, self._shift, self._stale = until, shift, shift.forecast.stale_min
        heard = shift.heard_by_the_minute(-np.inf, until)
        fixes = describe_fixes(heard, shift.projection, shift.ships)
        self.ids, self.since = heard.ids, float(fixes.minute.min(initial=until))
        self.habits = dict(zip(heard.ids, fixes.habits[heard.starts[1:] - 1], strict=True))
        minute, fix, first, end = self._lay_out(fixes, heard.gaps)
        # A moment is of use only if enough of what followed it is known.
        rows = np.flatnonzero((minute - fixes.minute[fix] <= self._stale) & (minute <= until - _OUTCOME_MIN[-1]))
        rows = rows[fixes.known[fix[rows]]]
        moving = 60 * np.hypot(*fixes.velocity[fix[rows]].T) >= MOVING_KN
        self.prior_share = tuning.LEARNING.prior_min / (tuning.LEARNING.prior_min + np.count_nonzero(moving))
        kept = slice(None, None, 1 + len(rows) // _MOST_MOMENTS)
        rows, moving, last = rows[kept], moving[kept], fix[rows[kept]]
        self.moments = Moments(rows, first[rows], end[rows], fixes.place[last], fixes.velocity[last])
        self.forest = None
        if len(rows) >= _FEWEST_MOMENTS:
            figures = describe_moments(fixes, last, minute[rows], fixes.habits[last], shift.day_offset)
            self.forest = self._learn(figures, moving, minute[rows] - fixes.minute[last], threads)
        self._add_prior()

    def habits_of(self, ships: list[str], recent: Array) -> Array:
        """A ship that was not heard before has only the habits that its recent fixes show."""
        return np.reshape([self.habits.get(ship, now) for ship, now in zip(ships, recent, strict=True)], (-1, HABITS))

    def _lay_out(self, fixes: Fixes, silent: Array) -> tuple[Array, Array, Array, Array]:
        """Fill `places`, `counts` and `arrivals`. Returns each row's minute, last fix, and its passage's rows."""
        gap, same = np.diff(fixes.minute), np.diff(fixes.ship) == 0
        opens = np.flatnonzero(np.append(True, ~same | (gap > _LONGEST_SILENCE_MIN))[: len(fixes.ship)])
        closes = np.append(opens[1:], len(fixes.ship))[: len(opens)] - 1
        begin, stop = np.ceil(fixes.minute[opens]), np.minimum(fixes.minute[closes] + self._stale, self.until)
        length = np.maximum(0, np.floor(stop) - begin + 1).astype(int)
        newest = np.argsort(-stop, kind="stable")
        length[newest[np.cumsum(length[newest]) > _MOST_ROWS]] = 0
        start = starts_of(length)
        passage = owners(start)
        minute = begin[passage] + np.arange(len(passage)) - start[passage]
        # Passages are moved apart in time, so that one search and one interpolation serve them all.
        apart = self.until - self.since + 2 * _LONGEST_SILENCE_MIN
        of_fix = owners(np.append(opens, len(fixes.ship)))
        fix_key = of_fix * apart + fixes.minute
        key = passage * apart + np.minimum(minute, fixes.minute[closes][passage])
        fix = np.searchsorted(fix_key, key, "right") - 1
        axes = (np.interp(key, fix_key, axis) if len(key) else key for axis in fixes.place.T)
        self.places = np.column_stack(list(axes)).astype(np.float32)
        speed = 60 * np.hypot(*np.diff(fixes.place, axis=0).T) / np.maximum(gap, 1e-6)
        self.counts = np.append(same & ~silent & (speed >= self._shift.scenario.filter.min_speed_kn), False)[fix]
        heard_anew = np.flatnonzero(np.append(True, ~same | (gap > self._stale))[: len(fixes.ship)])
        heard_anew = heard_anew[
            (length[of_fix[heard_anew]] > 0) & (fixes.minute[heard_anew] > self.since + self._stale)
        ]
        heard_anew = heard_anew[np.argsort(fixes.minute[heard_anew], kind="stable")]
        at, within = np.ceil(fixes.minute[heard_anew]), of_fix[heard_anew]
        row = np.minimum(start[within] + (at - begin[within]).astype(int), start[within + 1] - 1)
        self.arrivals = Arrivals(at, fixes.ship[heard_anew], row, start[within + 1])
        return minute, fix, start[passage], start[passage + 1]

    def _outcomes(self, chosen: Array, age: Array) -> Array:
        """What followed some moments: how the ship strayed from its course, as seen from it, and if it was open."""
        row, _, end, place, velocity = (column[chosen] for column in self.moments)
        later, minutes = row[:, None] + _OUTCOME_MIN, _OUTCOME_MIN + age[chosen, None]
        sailed = (self.places[np.minimum(later, end[:, None] - 1)] - place[:, None]) @ (1, 1j) / minutes
        pace = velocity @ (1, 1j)
        moving = 60 * np.abs(pace) >= MOVING_KN
        typical = np.abs(pace[moving]).mean() if moving.any() else 1
        strayed = (
            (sailed - (pace * moving)[:, None]) * np.where(moving, np.exp(-1j * np.angle(pace)), 1)[:, None] / typical
        )
        first, stop = (np.minimum(row[:, None] + _START_MIN + stay, end[:, None]) for stay in (0, _INSPECTION_MIN))
        open_minutes = starts_of(self.counts)
        is_open = open_minutes[stop] - open_minutes[first] == _INSPECTION_MIN
        return np.hstack([strayed.real, strayed.imag, _OPEN_WEIGHT * is_open])

    def _learn(self, figures: Array, moving: Array, age: Array, threads: int) -> Forest:
        """Grow the forest, or take it from the cache. Most moments are of ships at rest, so fewer of those are used."""
        options, rng = tuning.LEARNING, np.random.default_rng(0)
        chosen = np.sort(np.argsort(rng.exponential(size=len(moving)) / np.where(moving, 3, 1))[: options.grown_on])
        outcomes = self._outcomes(chosen, age)
        digest = hashlib.sha256(repr((__version__, options)).encode() + figures.tobytes() + outcomes.tobytes())
        folder = cache_folder()
        file = folder and folder / f"forest-{digest.hexdigest()[:24]}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            if file:
                with np.load(file) as stored:
                    return Forest(*(stored[name] for name in Forest._fields))
        forest = Forest.grow(figures, outcomes, chosen, options, threads)
        with suppress(GpudspError, OSError):
            if file:
                np.savez(content := io.BytesIO(), **forest._asdict())
                write_atomically(file, content.getvalue())
                for old in sorted(file.parent.glob("forest-*.npz"), key=lambda f: -f.stat().st_mtime)[_KEPT_FILES:]:
                    old.unlink()
        return forest

    def _add_prior(self) -> None:
        places, speed, heard = prior.prior_tracks()
        self.first_prior_row = len(self.places)
        self.places = np.vstack([self.places, places.reshape(-1, 2)])
        counts = heard & (speed >= self._shift.scenario.filter.min_speed_kn)
        self.counts = np.append(self.counts, counts).astype(np.uint8)
