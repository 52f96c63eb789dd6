"""Finished runs side by side: mean q-risks over seeds and weeks, and differences from pTSE's."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass

import numpy as np

from ..evaluation.backtest.config import Config
from ..evaluation.backtest.record import RunRecord
from ..evaluation.backtest.result import StoredRun
from ..evaluation.bootstrap import bootstrap_losses
from ..runtime.arrays import Array

REFERENCE = "ptse"
# Runs that differ only in these are repeats of one experiment.
_INCIDENTAL = ("seed", "end", "output", "forecasts", "n_jobs", "data", "members", "combiners")


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model's figures. The last axis is the 0.5-risk, the 0.9-risk and their average.

    risks       [3], the mean over the runs
    spread      [3], the standard deviation over the runs; NaN for a single one
    difference  [3], this model's risks minus pTSE's
    interval    [2, 3], the ends of that difference's 95% interval
    runs_ahead  in how many runs its average risk is below pTSE's
    """

    risks: Array
    spread: Array
    difference: Array
    interval: Array
    runs_ahead: int


@dataclass(frozen=True, eq=False)
class Experiment:
    """Runs of the same data and settings. `record` is the first one's.

    `seeds` and `ends` have an item for each run. An end of None is the data's own.
    """

    record: RunRecord
    seeds: list[int]
    ends: list[str | None]
    estimates: dict[str, Estimate]

    def verdict(self, rivals: list[str], risks: list[int]) -> str:
        """On the claim that pTSE is ahead of all these models, in all these columns."""
        low, high = np.stack([self.estimates[name].interval[:, risks] for name in rivals], axis=1)
        return "holds" if (low > 0).all() else "fails" if (high < 0).any() else "can't tell"


def compare(runs: list[StoredRun]) -> list[Experiment]:
    """Pool the runs that differ only in their seed or their test week."""
    # Older runs lack the whole data's digest, and later settings.
    data = [run.record["data"] for run in runs]
    sources = {each["digest"]: each["source_digest"] for each in data if "source_digest" in each}
    groups: dict[str, list[StoredRun]] = defaultdict(list)
    for run in runs:
        if REFERENCE not in run.losses:
            raise ValueError(
                f"The run {run.folder} lacks the combiner {REFERENCE}, which the tables compare "
                "against. Repeat its backtest with that combiner; the members are cached."
            )
        settings = asdict(Config()) | run.record["settings"]
        settings = {key: value for key, value in settings.items() if key not in _INCIDENTAL}
        digest = run.record["data"]["digest"]
        key = [sources.get(digest, digest), sorted(run.record["members"]), settings]
        groups[json.dumps(key, sort_keys=True)].append(run)
    return [_experiment(group) for group in groups.values()]


def _experiment(runs: list[StoredRun]) -> Experiment:
    models = [name for name in runs[0].losses if all(name in run.losses for run in runs)]
    # An older run borrows its last step from a newer one of the same data.
    last_steps = {
        data["digest"]: data["last_step"]
        for run in runs
        if "last_step" in (data := run.record["data"])
    }
    repeats: dict[tuple[int, int, str], StoredRun] = {}
    for run in runs:
        seed, digest = run.record["settings"]["seed"], run.record["data"]["digest"]
        if (key := (last_steps.get(digest, 0), seed, digest)) in repeats:
            raise ValueError(
                f"The runs {repeats[key].folder} and {run.folder} repeat a seed ({seed}) on the "
                "same test windows. Give one of them, or change its --seed or --end."
            )
        repeats[key] = run
    repeats = dict(sorted(repeats.items()))  # so that the runs' order doesn't change the draws

    losses, days = [], []
    for (last_step, _, _), run in repeats.items():
        own = np.array([run.losses[name] for name in models])
        own = np.concatenate([own, own.mean(axis=-1, keepdims=True)], axis=-1)
        losses.append(
            np.ascontiguousarray(np.moveaxis(own, -1, 1))
        )  # [model, risk, series, window]
        cutoffs = last_step - run.record["settings"]["step"] * np.arange(run.scale.shape[1])[::-1]
        days.append(cutoffs // run.record["settings"]["prediction_length"])
    scales = [run.scale for run in repeats.values()]
    by_run = np.array(
        [own.sum(axis=(2, 3)) / scale.sum() for own, scale in zip(losses, scales, strict=True)]
    )
    risks = by_run.mean(axis=0)
    spread = by_run.std(axis=0, ddof=1) if len(runs) > 1 else np.full_like(risks, np.nan)
    ours = models.index(REFERENCE)
    draws = bootstrap_losses(losses, scales, days)
    interval = np.quantile(draws - draws[:, ours, None], [0.025, 0.975], axis=0)
    ahead = (by_run[..., -1] < by_run[:, ours, None, -1]).sum(axis=0).tolist()
    estimates = {
        name: Estimate(risks[at], spread[at], risks[at] - risks[ours], interval[:, at], ahead[at])
        for at, name in enumerate(models)
    }
    settings = [run.record["settings"] for run in repeats.values()]
    seeds, ends = [each["seed"] for each in settings], [each.get("end") for each in settings]
    return Experiment(runs[0].record, seeds, ends, estimates)
