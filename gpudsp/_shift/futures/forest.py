"""Which moments of the past resemble a present one.

A forest of randomised trees is grown to predict what ships do next, so it learns for itself which figures matter where.
Moments that share a leaf resemble each other (Meinshausen, 2006; Geurts, Ernst and Wehenkel, 2006).
"""

from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import Learning
from gpudsp._model.columns import starts_of


class Forest(NamedTuple):
    """All trees' nodes, end to end. A leaf leads to itself. It is plain arrays, so that it can be stored safely."""

    root: Array
    figure: Array
    threshold: Array
    child: Array  # [nodes, 2]
    member_start: Array
    member: Array

    @classmethod
    def grow(cls, figures: Array, outcomes: Array, grown_on: Array, options: Learning, threads: int) -> "Forest":
        """The trees are grown on some of the moments, and then all moments are sorted into their leaves."""
        from sklearn.ensemble import ExtraTreesRegressor

        model = ExtraTreesRegressor(
            options.trees, min_samples_leaf=options.leaf, max_features=options.tried, n_jobs=threads, random_state=0
        ).fit(figures[grown_on], outcomes)
        trees = [estimator.tree_ for estimator in model.estimators_]
        first = starts_of([tree.node_count for tree in trees])
        child = np.vstack([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
        child = np.where(child < 0, np.arange(len(child))[:, None], child + first[:-1].repeat(np.diff(first))[:, None])
        leaves = (model.apply(figures) + first[:-1]).T.ravel()
        member = (np.argsort(leaves, kind="stable") % len(figures)).astype(np.int32)
        figure, threshold = (np.concatenate([getattr(t, name) for t in trees]) for name in ("feature", "threshold"))
        return cls(
            first[:-1],
            np.maximum(0, figure),
            threshold,
            child,
            starts_of(np.bincount(leaves, minlength=len(child))),
            member,
        )

    def draw(self, figures: Array, chance: Array) -> Array:
        """A resembling moment for each future and present moment, from `chance` of that shape in [0, 1)."""
        node, moment = self.root[:, None].repeat(len(figures), axis=1), np.arange(len(figures))
        while True:
            right = figures[moment, self.figure[node]] > self.threshold[node]
            if np.array_equal(node, node := self.child[node, right.astype(int)]):
                break
        leaf = node[np.arange(len(chance)) % len(self.root)]
        first, end = self.member_start[leaf], self.member_start[leaf + 1]
        return np.asarray(self.member[first + (chance * (end - first)).astype(int)])
