"""Finished runs side by side: risks over seeds, and their differences from pTSE's."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backtest.result import StoredRun
from ..combiners.panel import Array

REFERENCE = "ptse"
NUM_DRAWS = 2000
# Runs that differ only in these are repeats of one experiment.
_INCIDENTAL = ("seed", "output", "n_jobs", "data", "members", "combiners")


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model's figures. The last axis is the 0.5-risk, the 0.9-risk and their average.

    risks       [3], the mean over the seeds
    spread      [3], the standard deviation over the seeds; NaN for a single one
    difference  [3], this model's risks minus pTSE's
    interval    [2, 3], the ends of that difference's 95% interval
    """

    risks: Array
    spread: Array
    difference: Array
    interval: Array


@dataclass(frozen=True, eq=False)
class Experiment:
    """Runs of the same data and settings. `record` is the first one's."""

    record: dict[str, Any]
    seeds: list[int]
    estimates: dict[str, Estimate]


def compare(runs: list[StoredRun]) -> list[Experiment]:
    groups: dict[str, list[StoredRun]] = defaultdict(list)
    for run in runs:
        if REFERENCE not in run.losses:
            raise ValueError(
                f"The run {run.folder} lacks the combiner {REFERENCE}, which the tables compare "
                "against. Repeat its backtest with that combiner; the members are cached."
            )
        settings = {k: v for k, v in run.record["settings"].items() if k not in _INCIDENTAL}
        key = [run.record["data"]["digest"], sorted(run.record["members"]), settings]
        groups[json.dumps(key, sort_keys=True)].append(run)
    return [_experiment(group) for group in groups.values()]


def bootstrap_risks(losses: Array, scale: Array) -> Array:
    """[draw, ...]: risks from `losses` [..., series, window] and `scale` [series, window].

    Series and windows are both resampled, since a holiday hits all series at once. Every model
    gets the same draws, which pairs them.
    """
    random = np.random.default_rng(0)
    draws = []
    for _ in range(NUM_DRAWS):
        series, windows = (
            np.bincount(random.integers(n, size=n), minlength=n) for n in scale.shape
        )
        if (total := series @ scale @ windows) > 0:
            draws.append(series @ losses @ windows / total)
    return np.array(draws)


def _experiment(runs: list[StoredRun]) -> Experiment:
    seeds = [run.record["settings"]["seed"] for run in runs]
    if len(set(seeds)) < len(seeds):
        folders = ", ".join(str(run.folder) for run in runs)
        raise ValueError(f"The runs {folders} repeat a seed ({seeds}). Give each seed once.")
    models = [name for name in runs[0].losses if all(name in run.losses for run in runs)]
    scale = runs[0].scale
    losses = np.array([[run.losses[name] for name in models] for run in runs])
    losses = np.concatenate([losses, losses.mean(axis=-1, keepdims=True)], axis=-1)
    losses = np.moveaxis(losses, -1, 2)  # [seed, model, risk, series, window]
    by_seed = losses.sum(axis=(3, 4)) / scale.sum()
    risks = by_seed.mean(axis=0)
    spread = by_seed.std(axis=0, ddof=1) if len(runs) > 1 else np.full_like(risks, np.nan)
    reference = models.index(REFERENCE)
    draws = bootstrap_risks(losses.mean(axis=0), scale)
    interval = np.quantile(draws - draws[:, reference, None], [0.025, 0.975], axis=0)
    estimates = {
        name: Estimate(risks[at], spread[at], risks[at] - risks[reference], interval[:, at])
        for at, name in enumerate(models)
    }
    return Experiment(runs[0].record, sorted(seeds), estimates)
