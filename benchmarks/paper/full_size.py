"""What a full run of each `*_nips` config needs, from one epoch on made-up data of the real size.

Each backtest runs in a process of its own. Only its training time grows with the epochs, so the
full run's time is extrapolated from that. Other flags, such as --members, go to `ptse backtest`.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from gluonts.dataset.common import MetaData, TrainDatasets
from gluonts.dataset.jsonl import JsonLinesWriter

from gluonts_ptse.evaluation.backtest.config import load_config

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
# Series, and hours in the longest one's training part.
SIZES = {"solar": (137, 7009), "electricity": (370, 5833), "traffic": (963, 4001)}
DAY, TEST_DAYS = 24, 7


def write_dataset(folder: Path, num_series: int, length: int) -> None:
    """Noisy daily waves, laid out as GluonTS stores its own: a test entry a series and day."""
    random = np.random.default_rng(0)
    wave = 2 + np.sin(np.arange(length + TEST_DAYS * DAY) * np.pi / 12)
    targets = (
        wave
        * random.lognormal(size=(num_series, 1))
        * random.gamma(20, 0.05, (num_series, len(wave)))
    )
    start = pd.Period("2014-01-01", "h")

    def entries(days: range) -> list[dict]:
        return [
            {
                "target": np.float32(target[: length + day * DAY]),
                "start": start,
                "feat_static_cat": [row],
                "item_id": at * num_series + row,
            }
            for at, day in enumerate(days)
            for row, target in enumerate(targets)
        ]

    metadata = MetaData(freq="h", prediction_length=DAY)
    dataset = TrainDatasets(metadata, entries(range(1)), entries(range(1, TEST_DAYS + 1)))
    dataset.save(str(folder), JsonLinesWriter(use_gzip=False))


def measure(name: str, scratch: Path, flags: list[str]) -> str:
    config, data, output = CONFIGS / f"{name}_nips.toml", scratch / f"{name}_nips", scratch / "run"
    write_dataset(data, *SIZES[name])
    command = [sys.executable, "-m", "gluonts_ptse", "backtest", "--config", config, "--data", data]
    command += ["--epochs", "1", "--output", output, *flags]
    started = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit(f"The backtest of {name} failed.")
    cpu, elapsed = usage.ru_utime + usage.ru_stime, time.monotonic() - started
    stages = json.loads((output / "run.json").read_text())["stages"]
    # The stages are timed by the clock, which also counts other processes' turns.
    training = (
        sum(each["seconds"] for each in stages if each["stage"] == "training") * cpu / elapsed
    )
    full = cpu + (load_config(config, {}).epochs - 1) * training
    gibibytes = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return (
        f"{name}: {cpu / 60:.1f} min of CPU, {training:.0f} s of it training; "
        f"{gibibytes:.2f} GiB at the peak; a full run about {full / 60:.0f} min"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SIZES, default=list(SIZES))
    args, flags = parser.parse_known_args()
    for name in args.only:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(name, Path(scratch), flags), flush=True)


if __name__ == "__main__":
    main()
