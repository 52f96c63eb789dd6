"""FFORMA's boosted trees. XGBoost grows them, and they are kept and read as plain arrays."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import softmax

from ...runtime.arrays import Array
from ...runtime.extras import require
from ...runtime.threads import thread_count
from ..base import State

# XGBoost leaves a score at zero until its Hessians sum to 1, which takes about six series. So a
# smaller sample is weighted to count as this many.
_MIN_SERIES = 32

# Pairs of a series and a tree to walk at once.
_BLOCK_SIZE = 2**16


def import_xgboost() -> ModuleType:
    """XGBoost, or an error that says how to install it."""
    return require("xgboost", extra="baselines", purpose="The combiner fforma")


def softmax_objective(scores: Array, losses: Array) -> tuple[Array, Array]:
    """The gradient of Σ softmax(scores) · losses, and the authors' stand-in for its Hessian.

    All are [series, member]. A member whose loss is NaN takes no part in that series.
    """
    absent = np.isnan(losses)
    weights = softmax(np.where(absent, -np.inf, scores.astype(np.float64)), axis=1)
    losses = np.where(absent, 0.0, losses)
    gradient = weights * (losses - (weights * losses).sum(axis=1, keepdims=True))
    return gradient, weights * (losses * (1 - weights) - gradient)


def train_booster(features: Array, losses: Array, num_rounds: int, settings: dict[str, Any]) -> Any:
    """An XGBoost model of `features` [series, feature], for `losses` [series, member]."""
    xgboost = import_xgboost()
    weighted = losses * max(1.0, _MIN_SERIES / len(losses))
    fixed = {
        "num_class": losses.shape[1],
        "objective": "multi:softprob",
        "base_score": 0.0,
        "tree_method": "exact",
        "disable_default_eval_metric": True,
        # The levels share out the threads. XGBoost's own stall on a busy machine.
        "nthread": 1,
    }
    return xgboost.train(
        fixed | settings,
        xgboost.DMatrix(features, label=np.zeros(len(features)), nthread=1),
        num_rounds,
        obj=lambda scores, _: softmax_objective(scores.reshape(losses.shape), weighted),
    )


def grow_trees(features: Array, losses: Array, num_rounds: int, settings: dict[str, Any]) -> State:
    """Trees for each level of `losses` [series, member, level], with all their nodes in one table.

    roots     [round, member, level], the first node of each tree
    children  [node, 2], for a feature below the threshold and for the rest; -1 at a leaf
    features  [node], the one that is compared
    values    [node], the threshold, or a leaf's score
    """
    num_series, num_members, num_levels = losses.shape
    if num_series == 0 or num_members == 1:
        num_rounds = 0

    def train_level(level: int) -> Any:
        return train_booster(features, losses[..., level], num_rounds, settings)

    with ThreadPoolExecutor(thread_count()) as pool:
        boosters = list(pool.map(train_level, range(num_levels if num_rounds else 0)))

    roots = np.zeros((num_rounds, num_members, num_levels), np.int32)
    children: list[list[int]] = []
    compared: list[int] = []
    values: list[float] = []
    for level, booster in enumerate(boosters):
        model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        for index, tree in enumerate(model["trees"]):
            root = roots[index // num_members, model["tree_info"][index], level] = len(values)
            children += (
                [-1, -1] if left < 0 else [root + left, root + right]
                for left, right in zip(tree["left_children"], tree["right_children"], strict=True)
            )
            compared += tree["split_indices"]
            values += tree["split_conditions"]
    return {
        "roots": roots,
        "children": np.array(children, np.int32).reshape(-1, 2),
        "features": np.array(compared, np.int32),
        "values": np.array(values, np.float32),
    }


def tree_scores(trees: State, features: Array) -> Array:
    """Scores [series, member, level] for float32 `features` [series, feature]."""
    roots, values, compared = trees["roots"], trees["values"], trees["features"]
    children, splits = trees["children"].ravel(), trees["children"][:, 0] >= 0
    scores = np.empty((len(features), *roots.shape[1:]))
    block_size = max(1, _BLOCK_SIZE // max(1, roots.size))
    for start in range(0, len(features), block_size):
        block = features[start : start + block_size]
        nodes = np.tile(roots.ravel(), len(block))
        walking = np.flatnonzero(splits[nodes])
        while len(walking):
            here = nodes[walking]
            above = block[walking // roots.size, compared[here]] >= values[here]
            nodes[walking] = here = children[2 * here + above]
            walking = walking[splits[here]]
        leaves = values[nodes].reshape(len(block), *roots.shape)
        scores[start : start + block_size] = leaves.sum(axis=1, dtype=np.float64)
    return scores
