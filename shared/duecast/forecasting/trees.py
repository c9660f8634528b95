"""A forest as arrays. scikit-learn grows it, and NumPy finds an order's leaves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting.outcomes import TREES
from duecast.shop.snapshot import Floats

_LEAF_ORDERS, _MOST_LEAVES = 8, 400
_TRAITS_TRIED = 0.5


@dataclass
class Trees:
    """The nodes of all trees, one after another. Both children of a leaf are the leaf itself."""

    roots: NDArray[np.uint16]
    trait: NDArray[np.uint8]
    threshold: NDArray[np.float32]
    children: NDArray[np.uint16]  # By node: where to go at or under the threshold, and where above it.
    depth: int

    @classmethod
    def grown(cls, traits: NDArray, targets: Floats, weights: Floats) -> "Trees":
        """Extremely randomised trees. The same rows always give the same ones."""
        from sklearn.tree import ExtraTreeRegressor  # It takes a second to load.

        # One by one, since the ensemble's own bookkeeping takes longer than a small tree.
        tree = ExtraTreeRegressor(
            min_samples_leaf=_LEAF_ORDERS, max_leaf_nodes=_MOST_LEAVES, max_features=_TRAITS_TRIED
        )
        traits, trees = np.asfortranarray(traits, np.float32), []
        for seed in range(TREES):
            tree.random_state = seed
            trees.append(tree.fit(traits, targets, weights, check_input=False).tree_)
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for root, tree in zip(roots, trees, strict=True):
            both = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(both < 0, np.arange(tree.node_count)[:, None], both))
        return cls(
            roots=roots.astype(np.uint16),
            trait=np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.uint8),
            threshold=np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
            children=np.concatenate(children).astype(np.uint16),
            depth=max(int(tree.max_depth) for tree in trees),
        )

    def leaves(self, traits: NDArray) -> NDArray[np.uint16]:
        """For each row of traits, its leaf in each tree."""
        nodes, rows = np.tile(self.roots, (len(traits), 1)), np.arange(len(traits))[:, None]
        traits = traits.astype(np.float32)
        for _ in range(self.depth):
            above = traits[rows, self.trait[nodes]] > self.threshold[nodes]
            nodes = self.children[nodes, above.view(np.uint8)]
        return nodes
