"""How `auto`'s time and memory grow from 200 to 2,000 made-up series, and what a limit does.

Each case runs in a new process, so its fit includes importing the libraries and loading weights.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from timing import timed


def weekly_sales(count: int) -> list[dict]:
    """Three years each."""
    random, weeks = np.random.default_rng(0), np.arange(156)
    season = 0.3 * np.sin(weeks * 2 * np.pi / 52.18 + random.uniform(0, 6, (count, 1)))
    level = random.normal(4, 1, (count, 1)) + random.normal(0, 0.03, season.shape).cumsum(axis=1)
    start = pd.Period("2021-01-03", "W")
    return [{"start": start, "target": row} for row in random.poisson(np.exp(level + season))]


def measure(count: int, time_limit: float | None) -> tuple[float, float, float]:
    """Seconds to fit and to predict, and the peak in GiB. With a limit, it only fits."""
    from gluonts_ptse import PTSEEstimator

    series = weekly_sales(count)
    fit, predictor = timed(lambda: PTSEEstimator.auto("W", 8, time_limit=time_limit).train(series))
    predict, _ = timed(lambda: time_limit or list(predictor.predict(series)))
    return fit, predict, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    results = []
    for case in ((200, None), (2000, None), (2000, 30)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            results.append(pool.submit(measure, *case).result())
        print(
            "{} series, time_limit {}: fit {:.1f} s, predict {:.1f} s, {:.2f} GiB".format(
                *case, *results[-1]
            )
        )
    print("Growth: fit {:.2f}, predict {:.2f}".format(*np.divide(results[1], results[0])))
