"""Finding subset-row cuts. Of any three ships, no two sorties of a plan can each have two; shares of sorties may."""

import numpy as np
from scipy import sparse

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners
from gpudsp._solver.proof.memories import Memories
from gpudsp._solver.proof.pricing import Prices
from gpudsp._solver.proof.sorties import Sorties

PARTNERS = 16  # A cut joins a ship only with the ships that it shares most sorties with, up to this many.
LEAST_EXCESS = 0.03
SHIPS_TO_A_CUT, FEWEST_CUTS = 8, 40  # These set how many cuts a round may add.
CUTS_TO_A_SHIP = 2  # One round adds at most this many cuts on a ship.
LEAST_SHARE = 0.01  # A cut is remembered along the sorties that have at least this share in the solution.


def renew_cuts(memories: Memories, prices: Prices, support: Sorties, share: Array) -> tuple[Prices, int]:
    """Drop the cuts that cost nothing, and add some that a solution breaks. Returns the prices and how many are new."""
    memories.keep_cuts(kept := prices.cut > 0)
    added = add_cuts(memories, support, share, max(FEWEST_CUTS, memories.ships // SHIPS_TO_A_CUT))
    return prices._replace(cut=np.append(prices.cut[kept], np.zeros(len(memories.cuts) - kept.sum()))), added


def add_cuts(memories: Memories, support: Sorties, share: Array, most: int) -> int:
    """Add the cuts that a solution breaks by most. Returns how many."""
    shape = (support.size, memories.ships)
    has = sparse.csc_array((np.ones(len(support.ship)), (owners(support.ship_start), support.ship)), shape).sign()
    together = (has.T @ (has * share[:, None])).tocsr()
    found: dict[tuple[int, ...], float] = {}
    for ship in range(memories.ships):
        entries = slice(together.indptr[ship], together.indptr[ship + 1])
        order = np.argsort(-together.data[entries], kind="stable")
        partners = together.indices[entries][order]
        partners, both = (
            partners[partners != ship][:PARTNERS],
            together.data[entries][order][partners != ship][:PARTNERS],
        )
        if len(partners) < 2 or both[0] < 1 / 3:
            continue
        rows = has.indices[has.indptr[ship] : has.indptr[ship + 1]]
        with_ship = has[:, partners].tocsr()[rows].toarray()
        all_three = with_ship.T @ (with_ship * share[rows, None])
        excess = np.triu(both[:, None] + both + together[partners][:, partners].toarray() - 2 * all_three - 1, 1)
        for j, k in np.argwhere(excess > LEAST_EXCESS).tolist():
            found[tuple(sorted((ship, int(partners[j]), int(partners[k]))))] = float(excess[j, k])
    added, named = 0, np.zeros(memories.ships, int)
    for ships in sorted(found, key=lambda ships: -found[ships]):
        if added < most and named[list(ships)].max() < CUTS_TO_A_SHIP:
            twice = np.flatnonzero((has[:, list(ships)].sum(axis=1) >= 2) & (share > LEAST_SHARE))
            if memories.add_cut(
                ships, (k for row in twice.tolist() for k in _between(support.flight(row).ships, ships))
            ):
                added, named[list(ships)] = added + 1, named[list(ships)] + 1
    return added


def _between(sortie: tuple[int, ...], ships: tuple[int, ...]) -> tuple[int, ...]:
    """The shortest run of a sortie that has two of the ships."""
    places = [place for place, ship in enumerate(sortie) if ship in ships]
    first = int(np.diff(places).argmin())
    return sortie[places[first] : places[first + 1]]
