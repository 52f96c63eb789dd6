"""A finished backtest, and the part of it that `ptse report` reads back."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..combiners import FittedCombiner
from ..combiners.panel import Array, Panel
from ..ensemble.trained import Ensemble
from ..runtime.files import atomic_file, write_text
from .split import Split

FORMAT = 1
_RECORD, _LOSSES = "run.json", "losses.npz"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A backtest in memory. All series are scored, but only a bounded sample's forecasts are kept.

    losses     each model's [series, window, 2] quantile loss at 0.5 and 0.9
    scale      [series, window], the sum of the absolute targets
    record     the content of run.json
    rows       [sampled series], their positions among all
    target     [sampled series, window, step], the test windows
    quantiles  each member's and combiner's [sampled series, window, step, level]
    """

    split: Split
    members: list[str]
    ensembles: dict[str, Ensemble]
    scores: pd.DataFrame
    losses: dict[str, Array]
    scale: Array
    record: dict[str, Any]
    rows: Array
    calibration: Panel
    target: Array
    quantiles: dict[str, Array]

    @property
    def fits(self) -> dict[str, FittedCombiner]:
        return {name: ensemble.fitted for name, ensemble in self.ensembles.items()}

    @property
    def levels(self) -> list[float]:
        return self.calibration.levels.tolist()


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A backtest on disk.

    losses  each model's [series, window, 2] quantile loss at 0.5 and 0.9
    scale   [series, window], the sum of the absolute targets
    """

    folder: Path
    record: dict[str, Any]
    losses: dict[str, Array]
    scale: Array


def store(result: Result, folder: Path) -> None:
    """Write the losses, and then the record that marks the run as finished."""
    with atomic_file(folder / _LOSSES) as draft:
        np.savez(draft, losses=list(result.losses.values()), scale=result.scale)
    record = {"format": FORMAT, **result.record, "losses_sha256": _checksum(folder)}
    write_text(folder / _RECORD, json.dumps(record, indent=2) + "\n")


def read_run(folder: Path) -> StoredRun:
    if not (folder / _RECORD).is_file():
        raise FileNotFoundError(
            f"{folder} holds no finished run. Name the --output folder of `ptse backtest`."
        )
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        if record["format"] > FORMAT:
            raise RuntimeError(
                f"The run {folder} has the newer format {record['format']}. Upgrade gluonts-ptse."
            )
        if record["losses_sha256"] != _checksum(folder):
            raise ValueError(f"{_LOSSES} belongs to another run")
        with np.load(folder / _LOSSES) as arrays:
            models = [*record["members"], *record["combiners"]]
            losses = dict(zip(models, arrays["losses"], strict=True))
            return StoredRun(folder, record, losses, arrays["scale"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"The run {folder} is damaged ({error}). Repeat its backtest, which reuses the cache."
        ) from error


def _checksum(folder: Path) -> str:
    return hashlib.sha256((folder / _LOSSES).read_bytes()).hexdigest()
