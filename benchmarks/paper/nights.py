"""Whether hours with a target of zero decide pTSE's weights, and what `min_disagreement` changes.

Name finished backtests, such as runs/tables/solar-*. Their members' forecasts come from the cache.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gluonts_ptse import read_series
from gluonts_ptse.backtest.config import Config
from gluonts_ptse.backtest.result import Result, read_run
from gluonts_ptse.backtest.run import run_backtest
from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.combiners.panel import Array, pinball_loss

LEVELS = [0.5, 0.9]


def replay(folder: Path) -> Result:
    config = Config(**read_run(folder).record["settings"])
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "cache").symlink_to(folder.resolve() / "cache")
        config = replace(config, combiners=["ptse", "mean"], output=scratch)
        return run_backtest(config, read_series(config.data))


def study(result: Result) -> dict[str, float]:
    panel, paper = result.calibration, result.fits["ptse"]
    cured = get_combiner("ptse", min_disagreement=0.5).fit(
        panel.target, panel.forecasts, panel.levels
    )
    forecasts = np.stack([result.quantiles[name] for name in result.members], axis=3)
    columns = [result.levels.index(level) for level in LEVELS]

    def losses(quantiles: Array) -> Array:
        each = pinball_loss(result.target[..., None], quantiles[..., columns], np.array(LEVELS))
        return 2 * each.mean(axis=-1) / np.abs(result.target).sum()

    figures = {f"risk of {name}": losses(result.quantiles[name]).sum() for name in ("mean", "ptse")}
    figures["risk with min_disagreement=0.5"] = losses(cured.combine(forecasts)).sum()
    night = panel.target == 0
    if not night.any(axis=(1, 2)).all():
        return figures
    errors = np.abs(panel.target[..., None, None] - panel.forecasts)
    ours = losses(result.quantiles["ptse"])
    figures["night's share of the hours"] = night.mean()
    figures["night's share of pTSE's loss"] = ours[result.target == 0].sum() / ours.sum()
    pinballs = pinball_loss(panel.target[..., None, None], panel.forecasts, panel.levels)
    for when, hours, costs in (("night", night, errors), ("day", ~night, pinballs)):
        best = (costs * hours[..., None, None]).sum(axis=(1, 2)).argmin(axis=1)[:, None]
        for name, fit in (("ptse", paper), ("cured", cured)):
            weight = np.take_along_axis(fit.weights, best, axis=1)[..., columns].mean()
            figures[f"{name}: weight of the best member by {when}"] = weight
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    table = pd.DataFrame({run.name: study(replay(run)) for run in parser.parse_args().runs})
    print(table.assign(mean=table.mean(axis=1)).round(4).to_string())


if __name__ == "__main__":
    main()
