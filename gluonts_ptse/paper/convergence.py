"""The paper's synthetic experiment: an HMM's empirical distribution approaches its limit.

The theorem says that the share of observations at or below τ tends to Σ π*_k F_k(τ).
"""

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from ..hmm.chain import stationary_distribution
from ..runtime.arrays import Array
from ..runtime.files import atomic_file, write_text

STATE_COUNTS = (3, 5, 10)
NUM_BATCHES, NUM_RUNS, LENGTH = 3, 100, 1000
THRESHOLD = 0.5

# The step after which the paper finds that the runs have converged.
_EARLY = 50


@dataclass(frozen=True)
class Batch:
    """Runs of one HMM. `shares` [run, time] is the share of observations so far at or below τ."""

    num_states: int
    limit: float
    shares: Array

    @property
    def mean(self) -> Array:
        """[time], over the runs."""
        return self.shares.mean(axis=0)

    @property
    def margin(self) -> Array:
        """[time]: half the width of the mean's 95% interval."""
        return 1.96 * self.shares.std(axis=0, ddof=1) / np.sqrt(len(self.shares))


def run_convergence(output: Path, *, seed: int = 0) -> pd.DataFrame:
    """Write convergence.png and convergence.csv into the folder `output`, and return the table.

    It has a row for each batch of runs: the limit, the runs' mean after 50 and 1,000 steps, and
    the 95% margin of the latter.
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    output = Path(output)
    if output.exists() and not output.is_dir():
        raise NotADirectoryError(f"{output} is a file. Name a folder for the figure and the table.")

    generator = np.random.default_rng(seed)
    batches = []
    for num_states in STATE_COUNTS:
        for _ in range(NUM_BATCHES):
            transition = generator.random((num_states, num_states))
            batches.append(simulate(transition / transition.sum(axis=1, keepdims=True), generator))
    table = pd.DataFrame(
        {
            "states": batch.num_states,
            "batch": index % NUM_BATCHES + 1,
            "limit": batch.limit,
            f"mean_at_{_EARLY}": batch.mean[_EARLY - 1],
            f"mean_at_{LENGTH}": batch.mean[-1],
            f"margin_at_{LENGTH}": batch.margin[-1],
        }
        for index, batch in enumerate(batches)
    ).round(4)

    write_text(output / "convergence.csv", table.to_csv(index=False, lineterminator="\n"))
    with atomic_file(output / "convergence.png") as draft:
        _draw(batches).savefig(draft, dpi=100)
    return table


def simulate(transition: Array, generator: np.random.Generator, length: int = LENGTH) -> Batch:
    """Run the HMM with `transition` [state, state], each time from a random distribution.

    State k = 1, 2, … emits a Gaussian with mean 0.2 k and standard deviation √k + 1.
    """
    num_states = len(transition)
    numbers = np.arange(1, num_states + 1)
    means, deviations = 0.2 * numbers, np.sqrt(numbers) + 1

    states = np.empty((length, NUM_RUNS), int)
    bounds = generator.dirichlet(np.ones(num_states), NUM_RUNS).cumsum(axis=1)
    next_bounds = transition.cumsum(axis=1)
    for time, draws in enumerate(generator.random((length, NUM_RUNS, 1))):
        states[time] = (bounds[:, :-1] <= draws).sum(axis=1)
        bounds = next_bounds[states[time]]
    below = generator.normal(means[states.T], deviations[states.T]) <= THRESHOLD

    stationary = stationary_distribution(np.full(num_states, 1 / num_states), transition)
    limit = float(stationary @ ndtr((THRESHOLD - means) / deviations))
    return Batch(num_states, limit, below.cumsum(axis=1) / np.arange(1, length + 1))


def _draw(batches: list[Batch]) -> Figure:
    figure = Figure(figsize=(10, 7))
    figure.subplots_adjust(left=0.08, right=0.97, bottom=0.08, top=0.9, wspace=0.15, hspace=0.25)
    grid = figure.subplots(len(STATE_COUNTS), NUM_BATCHES, sharex=True, sharey=True, squeeze=False)
    times = np.arange(1, LENGTH + 1)
    for index, (axes, batch) in enumerate(zip(grid.flat, batches, strict=True)):
        intervals = [
            ("95% of the runs", 0.12, np.quantile(batch.shares, [0.025, 0.975], axis=0)),
            ("95% interval of the mean", 0.4, batch.mean + [[-1], [1]] * batch.margin),
        ]
        for label, opacity, (lower, upper) in intervals:
            axes.fill_between(times, lower, upper, color="C0", alpha=opacity, lw=0, label=label)
        axes.plot(times, batch.mean, color="C0", lw=1.3, label=f"Mean of {NUM_RUNS} runs")
        axes.axhline(batch.limit, color="C3", lw=1, ls="--", label="The theorem's limit")
        axes.set_title(f"K = {batch.num_states}, batch {index % NUM_BATCHES + 1}", fontsize=10)
        axes.set(xlim=(0, LENGTH), ylim=(0.3, 0.65))
    figure.supxlabel("Observations, T", fontsize=11)
    figure.supylabel(f"Share of observations at or below {THRESHOLD}", fontsize=11)
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncols=4, frameon=False)
    return figure
