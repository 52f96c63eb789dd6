"""What the ensemble adds to its members' time, and what a second worker saves.

Uses the four MXNet members on $PTSE_SHARED/data/electricity.csv. They train only briefly, on a
few series, since a network's forecasts cost the same however well it is trained.
"""

import argparse
import sys
from functools import partial

from gluonts.dataset import DataEntry
from gluonts.model import Predictor
from panels.protocol import SHARED
from timing import timed

from gluonts_ptse import PTSEPredictor, read_series
from gluonts_ptse.runtime.threads import limit_threads

SOURCE = SHARED / "data" / "electricity.csv"


def forecast_all(predictor: Predictor, series: list[DataEntry]) -> None:
    list(predictor.predict(series))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-windows", type=int, default=1, help="to calibrate on")
    args = parser.parse_args()
    if not SOURCE.is_file():
        sys.exit(f"This needs {SOURCE}. Set PTSE_SHARED to the folder that holds data/.")
    series = list(read_series(SOURCE))
    fit = partial(PTSEPredictor.fit, freq="h", prediction_length=24, num_windows=args.num_windows)
    # This also starts the workers and compiles pTSE, so that neither is timed.
    trained = fit(series[:4], epochs=1, num_batches_per_epoch=20, n_jobs=2)
    forecast_all(trained, series[:4])

    two, _ = timed(partial(fit, series, members=trained.members, n_jobs=2))
    with limit_threads(1):
        one, ensemble = timed(partial(fit, series, members=trained.members, n_jobs=1))
    print(f"Calibrating {len(series)} series on {args.num_windows} window(s):")
    print(f"  one worker on one thread {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times")

    with limit_threads(1):
        own = {
            name: timed(partial(forecast_all, member, series))[0]
            for name, member in ensemble.members.items()
        }
        together, _ = timed(partial(forecast_all, ensemble, series))
    print(f"Predicting {len(series)} series on one thread:")
    for name, value in {**own, "the ensemble": together}.items():
        print(f"  {name:20} {value:6.1f} s")
    print(f"  the ensemble over the sum of its members: {together / sum(own.values()):.2f}")


if __name__ == "__main__":
    main()
