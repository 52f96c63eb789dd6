"""Whether hours with a target of zero decide pTSE's weights, and what `min_disagreement` changes.

Name finished backtests, such as runs/tables/*/. Their members' forecasts come from the cache.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gluonts_ptse import read_series
from gluonts_ptse.combiners.panel import pinball_loss
from gluonts_ptse.combiners.ptse import PTSE
from gluonts_ptse.evaluation.backtest.config import Config
from gluonts_ptse.evaluation.backtest.result import Result, read_run
from gluonts_ptse.evaluation.backtest.run import run_backtest
from gluonts_ptse.paper.comparison import compare

LEVELS = [0.5, 0.9]


@dataclass(frozen=True, kw_only=True)
class Cured(PTSE):
    name = "cured"
    min_disagreement: float = 0.5


def replay(folder: Path, output: Path) -> Result:
    config = Config(**read_run(folder).record["settings"])
    output.mkdir()
    (output / "cache").symlink_to(folder.resolve() / "cache")
    config = replace(config, combiners=["ptse", "__main__:Cured", "mean"], output=str(output))
    return run_backtest(config, read_series(config.data))


def study(result: Result) -> dict[str, float]:
    """Where pTSE's loss comes from, and where its weight goes. Empty for data without nights."""
    panel, evaluation = result.calibration.sample, result.evaluation
    night = panel.target == 0
    if not night.any(axis=(1, 2)).all():
        return {}
    target = evaluation.target[list(evaluation.kept)]
    forecasts = np.array([each["ptse"][..., 1:] for each in evaluation.kept.values()])
    losses = pinball_loss(target[..., None], forecasts, np.array(LEVELS))
    figures = {
        "night's share of the hours": night.mean(),
        "night's share of pTSE's loss": losses[target == 0].sum() / losses.sum(),
    }
    columns = [evaluation.levels.index(level) for level in LEVELS]
    # At night the likelihood favours the smallest residuals, whatever their sign.
    errors = np.abs(panel.target[..., None, None] - panel.forecasts)
    pinballs = pinball_loss(panel.target[..., None, None], panel.forecasts, panel.levels)
    for when, hours, costs in (("night", night, errors), ("day", ~night, pinballs)):
        best = (costs * hours[..., None, None]).sum(axis=(1, 2)).argmin(axis=1)[:, None]
        for name in ("ptse", "cured"):
            weights = result.ensembles[name].fitted.weights[result.calibration.rows]
            weight = np.take_along_axis(weights, best, axis=1)[..., columns].mean()
            figures[f"{name}: weight of the best member by {when}"] = weight
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        outputs = {run: Path(scratch) / str(at) for at, run in enumerate(runs)}
        studies = {run.name: study(replay(run, output)) for run, output in outputs.items()}
        experiments = compare([read_run(output) for output in outputs.values()])
    table = pd.DataFrame({name: figures for name, figures in studies.items() if figures})
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())
    for experiment in experiments:
        print(f"\n{experiment.record['data']['name']}: average q-risk, and that minus pTSE's")
        for name, each in experiment.estimates.items():
            low, high = each.interval[:, -1]
            print(
                f"{name:26}{each.risks[-1]:.4f} {each.difference[-1]:+.4f} "
                f"({low:+.4f}, {high:+.4f}), ahead in {each.runs_ahead} of {len(experiment.seeds)}"
            )


if __name__ == "__main__":
    main()
