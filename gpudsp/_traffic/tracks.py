"""Compiled loops over tracks: telling fixes that belong together from those that do not, and thinning."""

import math

import numpy as np

from gpudsp._jit import entry, inlined
from gpudsp._search.layout import Array

TOP_SPEED_KN = 60.0
JITTER_NM = 0.6  # a fix's error, and what a fast ship sails in the minute to which some files round
LEAST_FIXES = 5  # to count as a ship's track and not as noise
KEPT, REPEAT, JUMP, SECOND_SHIP = range(4)
_CHAINS = 16


@inlined
def _apart_nm(lat: Array, lon: Array, a: int, b: int) -> float:
    east = ((lon[a] - lon[b] + 540) % 360 - 180) * math.cos(math.radians((lat[a] + lat[b]) / 2))
    return 60 * math.hypot(east, lat[a] - lat[b])


def judge_fixes(starts: Array, ms: Array, lat: Array, lon: Array) -> Array:
    """A verdict on each fix. Ships' fixes lie end to end from `starts`, each in time order."""
    verdict = np.zeros(len(ms), np.int8)
    _judge(starts, ms, lat, lon, np.empty(len(ms), np.int8), np.empty((4, _CHAINS), np.int64), verdict)
    return verdict


@entry
def _judge(starts: Array, ms: Array, lat: Array, lon: Array, chain: Array, chains: Array, verdict: Array) -> None:
    first, last, size, fate = chains[0], chains[1], chains[2], chains[3]
    for ship in range(len(starts) - 1):
        count = 0
        for k in range(starts[ship], starts[ship + 1]):  # a fix joins the nearest chain that could have sailed to it
            best, least = -1, math.inf
            for c in range(count):
                distance = _apart_nm(lat, lon, k, last[c])
                if distance < least and distance <= JITTER_NM + TOP_SPEED_KN * (ms[k] - ms[last[c]]) / 3.6e6:
                    best, least = c, distance
            if best >= 0 and ms[k] == ms[last[best]]:
                verdict[k] = REPEAT
                continue
            if best < 0:
                best = count
                if count == _CHAINS:  # the shortest chain makes room
                    best = 0
                    for c in range(count):
                        best = c if size[c] < size[best] else best
                    for j in range(first[best], last[best] + 1):
                        verdict[j] = JUMP if verdict[j] == KEPT and chain[j] == best else verdict[j]
                count, first[best], size[best], fate[best] = min(count + 1, _CHAINS), k, 0, -1
            chain[k], last[best], size[best] = best, k, size[best] + 1
        for turn in range(count):  # keep the longest chain, and others that fill its gaps at either end
            c = -1
            for other in range(count):
                c = other if fate[other] < 0 and (c < 0 or size[other] > size[c]) else c
            outcome = KEPT if turn == 0 or size[c] >= LEAST_FIXES else JUMP
            for other in range(count):
                clash = ms[first[c]] <= ms[last[other]] and ms[first[other]] <= ms[last[c]]
                outcome = SECOND_SHIP if outcome == KEPT and fate[other] == KEPT and clash else outcome
            fate[c] = outcome
        for k in range(starts[ship], starts[ship + 1]):
            if verdict[k] == KEPT:
                verdict[k] = fate[chain[k]]


def thin(track: Array, keep: Array, tolerance: float) -> Array:
    """Drop fixes of a `[minute, x, y]` track while its position at every time stays within `tolerance`."""
    keep = keep.copy()
    keep[[0, -1]] = True
    _thin(np.ascontiguousarray(track), keep, tolerance)
    return np.asarray(track[keep])


@entry
def _thin(track: Array, keep: Array, tolerance: float) -> None:
    """Douglas-Peucker, with each fix measured against the line's place at the same time."""
    a = 0
    while a < len(track) - 1:
        b = a + 1
        while not keep[b]:
            b += 1
        worst, most = -1, tolerance
        for k in range(a + 1, b):
            share = (track[k, 0] - track[a, 0]) / (track[b, 0] - track[a, 0])
            dx = track[a, 1] + share * (track[b, 1] - track[a, 1]) - track[k, 1]
            error = math.hypot(dx, track[a, 2] + share * (track[b, 2] - track[a, 2]) - track[k, 2])
            if error > most:
                worst, most = k, error
        if worst < 0:
            a = b
        else:
            keep[worst] = True
