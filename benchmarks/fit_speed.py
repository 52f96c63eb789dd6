"""Time pTSE's fit against hmmlearn's Gaussian HMM, on the electricity panel.

    python benchmarks/fit_speed.py

Times are wall time for each series and level, the best of several runs, after compilation.
"""

import logging
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from panels.protocol import SHARED, Fold, read_folds
from timing import timed

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.hmm.bandwidth import make_draws
from gluonts_ptse.hmm.reference import baum_welch
from gluonts_ptse.runtime.arrays import Array
from gluonts_ptse.runtime.extras import require
from gluonts_ptse.runtime.threads import limit_threads, thread_count

FIRST_USE = """
import time
import numpy as np
from gluonts_ptse.combiners import get_combiner

combiner, forecasts = get_combiner("ptse"), np.random.rand(1, 2, 24, 4, 1)
start = time.perf_counter()
combiner.fit(np.zeros((1, 2, 24)), forecasts, [0.5]).combine(forecasts)
print(time.perf_counter() - start)
"""


def best_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    return timed(work, repeats)[0]


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory held at once. The kernels allocate nothing, so NumPy accounts for all."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def first_use_seconds() -> tuple[float, float]:
    """A tiny fit in a new process: with an empty cache, and then with the cache that it left."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (
            float(subprocess.check_output([sys.executable, "-c", FIRST_USE], env=environment))
            for _ in range(2)
        )
    return cold, warm


def fit_hmmlearn(samples: Array) -> None:
    """Fit a Gaussian HMM to each row of `samples`, for 20 iterations and without k-means."""
    hmm = require("hmmlearn.hmm", extra="dev", purpose="This benchmark")
    for sample in samples:
        model = hmm.GaussianHMM(
            4, n_iter=20, tol=-np.inf, init_params="stc", implementation="scaling", random_state=0
        )
        model.means_ = np.quantile(sample, [0.2, 0.4, 0.6, 0.8])[:, None]
        model.fit(sample[:, None])


def ten_times_longer(fold: Fold) -> tuple[Array, Array]:
    """Targets and forecasts in which each series runs on through nine others, at its own scale."""
    sizes = np.abs(fold.target).mean(axis=(1, 2), keepdims=True) + 1
    target, forecasts = (
        np.concatenate([np.roll(array, shift, axis=0) for shift in range(10)], axis=1)
        for array in (fold.target / sizes, fold.forecasts / sizes[..., None, None])
    )
    return target * sizes, forecasts * sizes[..., None, None]


def main() -> None:
    path = SHARED / "panels" / "electricity.npz"
    if not path.is_file():
        sys.exit(f"This benchmark needs {path}. Set PTSE_SHARED to the folder that holds panels/.")
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    fold = next(read_folds(path))
    num_series, _, _, num_members, num_levels = fold.forecasts.shape
    num_fits = num_series * num_levels
    middle = num_levels // 2
    residuals = fold.target[..., None] - np.sort(fold.forecasts)[..., middle]
    residuals = residuals.reshape(num_series, -1, num_members).transpose(0, 2, 1)

    combiner = get_combiner("ptse")
    fit = partial(combiner.fit, fold.target, fold.forecasts, fold.levels)
    fit_long = partial(combiner.fit, *ten_times_longer(fold), fold.levels)
    fitted = fit()
    kept = sum(array.nbytes for array in fitted.series.values()) / num_series
    combine = partial(fitted.combine, fold.next_forecasts)
    combine()
    fit_reference = partial(
        baum_welch,
        residuals[0],
        fold.levels[middle],
        max_iterations=20,
        tolerance=1e-3,
        draws=make_draws(0, 0, 0),
    )

    theirs = best_seconds(partial(fit_hmmlearn, residuals[:20, 0])) / 20
    ours = best_seconds(fit) / num_fits
    with limit_threads(1):
        alone = best_seconds(fit) / num_fits
    combining = best_seconds(combine) / num_fits
    longer = best_seconds(fit_long, 3) / num_fits
    reference = best_seconds(fit_reference, 2)
    memory, memory_long = peak_bytes(fit), peak_bytes(fit_long)
    cold, warm = first_use_seconds()

    print(f"{num_series} series, {num_levels} levels, {num_members} members, 168 steps")
    for name, seconds, remark in [
        ("hmmlearn", theirs, ""),
        (f"fit, threads: {thread_count()}", ours, f"{theirs / ours:.1f} times as fast as hmmlearn"),
        ("fit, one thread", alone, f"{theirs / alone:.1f} times as fast as hmmlearn"),
        ("fit, NumPy reference", reference, f"{reference / alone:.0f} times one thread's time"),
        ("combine 168 steps", combining, f"{combining / ours:.2f} times the fit's time"),
        ("fit 1,680 steps", longer, f"{longer / ours:.1f} times the time for 168"),
    ]:
        print(f"{name:22}{1e3 * seconds:9.3f} ms  {remark}".rstrip())
    print(
        f"Peak memory: {memory / 1e6:.0f} MB for 168 steps and {memory_long / 1e6:.0f} MB for "
        f"1,680, or {memory_long / memory:.1f} times as much"
    )
    print(f"A fitted series keeps {kept / 1e3:.1f} KB")
    print(f"First use: {cold:.1f} s to compile, and {warm:.1f} s from the cache")


if __name__ == "__main__":
    main()
