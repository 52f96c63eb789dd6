"""The PyTorch Transformer's q-risk beside the MXNet one's, after the same number of batches.

Both train on all but the last week of a file in $PTSE_SHARED/data. They forecast that week day by
day. MXNet is slow at this, so the series of a wide file take turns, a day each.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
from gluonts.dataset import DataEntry

from gluonts_ptse import read_series
from gluonts_ptse.combiners.panel import pinball_loss
from gluonts_ptse.ensemble.pipeline import Pipeline
from gluonts_ptse.ensemble.settings import Settings
from gluonts_ptse.ensemble.specification import specify
from gluonts_ptse.members.entries import last_values, without_last
from gluonts_ptse.runtime.workers import Workers

SHARED = Path(os.environ.get("PTSE_SHARED", "../shared"))
FILES = ("electricity.csv", "traffic.csv")
DAY, TEST_DAYS, MAX_WINDOWS = 24, 7, 210
LEVELS = (0.5, 0.9)


def risk(member: str, series: list[DataEntry], seed: int, epochs: int) -> float:
    """The average of the 0.5- and the 0.9-risk."""
    settings = Settings(members=member, quantile_levels=LEVELS, seed=seed, epochs=epochs)
    training = [without_last(entry, TEST_DAYS * DAY) for entry in series]
    windows = [
        without_last(entry, (row + day) % TEST_DAYS * DAY)
        for row, entry in enumerate(series)
        for day in range(np.clip(MAX_WINDOWS // len(series), 1, TEST_DAYS))
    ]
    with Workers(1) as workers:
        pipeline = Pipeline(specify(settings, "h", DAY, []), workers)
        (outcome,) = pipeline.train([member], training, None)
        forecasts = pipeline.forecaster([outcome.member]).forecast(windows, [DAY])[:, 0, :, 0, :-1]
    target = last_values(windows, DAY)
    losses = 2 * pinball_loss(target[..., None], forecasts, np.array(LEVELS))
    return float(losses.mean(axis=-1).sum() / np.abs(target).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=8, help="of 50 batches")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--members", nargs="+", default=["transformer", "torch_transformer"])
    args = parser.parse_args()
    for path in (SHARED / "data" / name for name in FILES):
        if not path.is_file():
            sys.exit(f"This needs {path}. Set PTSE_SHARED to the folder that holds data/.")
        series = list(read_series(path))
        for member in args.members:
            started = time.process_time()
            risks = [risk(member, series, seed, args.epochs) for seed in args.seeds]
            print(
                f"{path.name:16} {member:18} mean {np.mean(risks):.4f} of {np.round(risks, 4)}, "
                f"{time.process_time() - started:.0f} s of CPU",
                flush=True,
            )


if __name__ == "__main__":
    main()
