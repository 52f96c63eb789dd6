"""A finished backtest, and the part of it that `ptse report` reads back."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...ensemble.calibration import Calibration
from ...ensemble.trained import Ensemble
from ...runtime.arrays import Array
from ...runtime.files import atomic_file, write_text
from ..scores import Evaluation
from .record import RunRecord

FORMAT = 3
_RECORD, _LOSSES = "run.json", "losses.npz"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A backtest in memory.

    record  the content of run.json
    winner  the best model, as an ensemble
    saved   its folder, unless it couldn't be saved
    """

    evaluation: Evaluation
    ensembles: dict[str, Ensemble]
    calibration: Calibration
    record: RunRecord
    winner: Ensemble
    saved: Path | None

    @property
    def losses(self) -> dict[str, Array]:
        """Each model's [series, window, 2] quantile loss at 0.5 and 0.9."""
        return self.evaluation.losses

    @property
    def scale(self) -> Array:
        """[series, window], the sum of the absolute targets."""
        return np.nansum(np.abs(self.evaluation.target), axis=-1)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A backtest on disk.

    losses  each model's [series, window, 2] quantile loss at 0.5 and 0.9
    scale   [series, window], the sum of the absolute targets
    """

    folder: Path
    record: RunRecord
    losses: dict[str, Array]
    scale: Array


def store(result: Result, folder: Path) -> None:
    """Write the losses, and then the record that marks the run as finished."""
    with atomic_file(folder / _LOSSES) as draft:
        np.savez(draft, losses=list(result.losses.values()), scale=result.scale)
    record: RunRecord = {"format": FORMAT, **result.record, "models": list(result.losses)}
    record["losses_sha256"] = _checksum(folder)
    write_text(folder / _RECORD, json.dumps(record, indent=2) + "\n")


def read_run(folder: Path) -> StoredRun:
    if not (folder / _RECORD).is_file():
        raise FileNotFoundError(
            f"{folder} holds no finished run. Name the --output folder of `ptse backtest`."
        )
    try:
        record: RunRecord = json.loads((folder / _RECORD).read_bytes())
        if record["format"] > FORMAT:
            raise RuntimeError(
                f"The run {folder} has the newer format {record['format']}. Upgrade gluonts-ptse."
            )
        if record["format"] == 1:
            record["settings"]["bounds"] = False
        if record["format"] < 3:
            steps = record["settings"]["prediction_length"]
            record["settings"] |= {"step": steps, "refit": False, "lead_time": 0}
            record["models"] = [*record["members"], *record["combiners"]]
        if record["losses_sha256"] != _checksum(folder):
            raise ValueError(f"{_LOSSES} belongs to another run")
        with np.load(folder / _LOSSES) as arrays:
            losses = dict(zip(record["models"], arrays["losses"], strict=True))
            return StoredRun(folder, record, losses, arrays["scale"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"The run {folder} is damaged ({error}). Repeat its backtest, which reuses the cache."
        ) from error


def _checksum(folder: Path) -> str:
    return hashlib.sha256((folder / _LOSSES).read_bytes()).hexdigest()
