"""The risk on the suite's chicago_rail, with its holiday column, our calendar, or neither."""

import logging
import os
import runpy
import sys
from pathlib import Path

import numpy as np

from gluonts_ptse import PTSEEstimator
from gluonts_ptse.members.family import KNOWN

SUITE = Path(os.environ.get("PTSE_SHARED", "../shared"), "suite")


def risk(*, has_column: bool, holidays: str | None) -> float:
    tasks = runpy.run_path(str(SUITE / "protocol.py"))["tasks"](SUITE)
    task = next(task for task in tasks if task.name == "chicago_rail")

    def entries(cut: int, ahead: int = 0) -> list[dict]:
        return [
            {key: value for key, value in entry.items() if has_column or key != KNOWN}
            for entry in task.entries(cut, ahead)
        ]

    estimator = PTSEEstimator.auto(task.freq, task.horizon, holidays=holidays)
    predictor = estimator.train(entries(task.cuts[0]))
    windows = [predictor.predict(entries(cut, task.horizon)) for cut in task.cuts]
    quantiles = np.array([[each.forecast_array[1:].T for each in window] for window in windows])
    return task.score(quantiles.swapaxes(0, 1))["risk"]


if __name__ == "__main__":
    if not SUITE.is_dir():
        sys.exit(f"This needs {SUITE}. Set PTSE_SHARED to the folder of shared data.")
    logging.disable(logging.WARNING)
    print(f"The column  {risk(has_column=True, holidays=None):.4f}")
    print(f"US          {risk(has_column=False, holidays='US'):.4f}")
    print(f"Neither     {risk(has_column=False, holidays=None):.4f}")
