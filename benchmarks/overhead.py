"""What the ensemble adds to its members' time, and what a second worker saves.

Uses the four MXNet members on $PTSE_SHARED/data/electricity.csv. They train only briefly, since
a network's forecasts cost the same however well it is trained.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial

from gluonts.dataset import DataEntry
from gluonts.model import Predictor
from panel_protocol import SHARED

from gluonts_ptse import PTSEPredictor, read_series
from gluonts_ptse._support import limit_threads

SOURCE = SHARED / "data" / "electricity.csv"


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def forecast_all(predictor: Predictor, series: list[DataEntry]) -> None:
    list(predictor.predict(series))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--calibrated-series", type=int, default=64, help="how many to time calibration on"
    )
    args = parser.parse_args()
    if not SOURCE.is_file():
        sys.exit(f"This needs {SOURCE}. Set PTSE_SHARED to the folder that holds data/.")
    series = list(read_series(SOURCE))
    few = series[: args.calibrated_series]

    # A single calibration window is enough here: predicting costs the same for any number.
    ensemble = PTSEPredictor.fit(series, "h", 24, epochs=2, num_windows=1, n_jobs=2)
    ensemble.n_jobs = 1
    forecast_all(ensemble, series[:2])
    with limit_threads(1):
        own = {
            name: seconds(partial(forecast_all, member, series))
            for name, member in ensemble.members.items()
        }
        together = seconds(partial(forecast_all, ensemble, series))
    print(f"Predicting {len(series)} series on one thread:")
    for name, value in {**own, "the ensemble": together}.items():
        print(f"  {name:20} {value:6.1f} s")
    print(f"  ensemble / sum of members: {together / sum(own.values()):.2f}", flush=True)

    calibrate = partial(PTSEPredictor.fit, few, "h", 24, members=ensemble.members)
    two = seconds(partial(calibrate, n_jobs=2))
    with limit_threads(1):
        one = seconds(partial(calibrate, n_jobs=1))
    print(f"Calibrating {len(few)} series on 7 windows:")
    print(f"  one worker on one thread {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times")


if __name__ == "__main__":
    main()
