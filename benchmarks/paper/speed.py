"""How fast `paper_torch` forecasts beside `paper`, member by member, in CPU time.

The context is 168 hours, the horizon 24, and the samples 100. The members train only briefly,
since a network's forecasts cost the same however well it is trained.
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.members.member import Member
from gluonts_ptse.members.rolling import Forecaster, Horizon
from gluonts_ptse.runtime.threads import limit_threads
from gluonts_ptse.runtime.workers import Workers

NUM_SERIES, LENGTH, REPEATS = 32, 2000, 2
HORIZON = Horizon(prediction_length=24, lead_time=0, levels=(0.5, 0.9), seed=0)


def milliseconds(preset: str, series: list[DataEntry]) -> dict[str, float]:
    """For one forecast from each member, and from the whole ensemble."""
    budget = {"epochs": 1, "num_batches_per_epoch": 5, "context_length": 168}
    ensemble = PTSEPredictor.fit(series[:2], "h", 24, members=preset, num_windows=1, **budget)
    ensemble = ensemble.update(series)
    times = {}
    for name, member in ensemble.members.items():
        forecaster = Forecaster([Member(name, member)], HORIZON, Workers(1))
        times[name.removeprefix("torch_")] = fastest(forecaster.forecast, series, [24])
    return times | {"the whole preset": fastest(lambda: list(ensemble.predict(series)))}


def fastest(work: Callable[..., object], *arguments: object) -> float:
    seconds = []
    for _ in range(REPEATS):
        started = time.process_time()
        work(*arguments)
        seconds.append(time.process_time() - started)
    return 1000 * min(seconds) / NUM_SERIES


def main() -> None:
    noise = np.random.default_rng(0).random((NUM_SERIES, LENGTH))
    targets = 2 + np.sin(np.arange(LENGTH) * np.pi / 12) + noise
    series = [{"start": pd.Period("2020-01-01", "h"), "target": target} for target in targets]
    with limit_threads(1):
        old, new = (milliseconds(preset, series) for preset in ("paper", "paper_torch"))
    print(f"{'ms a forecast':20}{'MXNet':>9}{'PyTorch':>9}{'ratio':>7}")
    for name in old:
        print(f"{name:20}{old[name]:9.1f}{new[name]:9.1f}{old[name] / new[name]:7.1f}")


if __name__ == "__main__":
    main()
