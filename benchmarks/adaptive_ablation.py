"""What each part of ptse_adaptive contributes: the change in risk when it is taken away.

    python benchmarks/adaptive_ablation.py [FOLDER ...]

Each folder of panels gets a column, with the geometric mean and the range over its panels. The
last rows add pTSE's HMM, which the combiner doesn't use.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
from panel_protocol import (
    SHARED,
    Fold,
    Method,
    as_method,
    find_panels,
    geometric_mean,
    print_table,
    read_folds,
    score,
)

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.combiners.adaptive import candidates, combiner, gate, spread
from gluonts_ptse.combiners.panel import Array


def adaptive(**settings: Any) -> Method:
    return as_method(get_combiner("ptse_adaptive", **settings))


def altered(method: Method, module: ModuleType, **values: Any) -> Method:
    """The method, with some of a module's names bound to other values while it runs."""

    def run(fold: Fold) -> Array:
        with patch.multiple(module, **values):
            return method(fold)

    return run


def without(module: ModuleType, *names: str) -> Method:
    """The combiner without some of the gate's inputs or the spread's terms."""
    kept = {name: value for name, value in module.DEFAULTS.items() if name not in names}
    return altered(adaptive(), module, DEFAULTS=kept)


def without_error_analog(method: Method) -> Method:
    fruitless = replace(candidates._ERROR_SEARCH, least_choice=np.inf)
    return altered(method, candidates, _ERROR_SEARCH=fruitless)


def blended_with_ptse(fold: Fold) -> Array:
    return 0.85 * adaptive()(fold) + 0.15 * as_method(get_combiner("ptse"))(fold)


def with_ptse_as_member(fold: Fold) -> Array:
    """Each calibration window gets the forecast of a pTSE that was fitted on the others."""
    ptse, windows = get_combiner("ptse"), np.arange(fold.target.shape[1])
    held_out = [
        ptse.fit(
            fold.target[:, windows != window], fold.forecasts[:, windows != window], fold.levels
        ).combine(fold.forecasts[:, [window]])
        for window in windows
    ]
    forecasts, next_forecasts = (
        np.concatenate([members, extra[..., None, :]], axis=-2)
        for members, extra in (
            (fold.forecasts, np.hstack(held_out)),
            (fold.next_forecasts, as_method(ptse)(fold)),
        )
    )
    return adaptive()(replace(fold, forecasts=forecasts, next_forecasts=next_forecasts))


VARIANTS = {
    "Simple weights alone (`blend=0`)": adaptive(blend=0),
    "No history analog (`analog_history=0`)": adaptive(analog_history=0),
    "No error analog": without_error_analog(adaptive()),
    "Neither analog": without_error_analog(adaptive(analog_history=0)),
    "Gate: no error on the series": without(gate, "error"),
    "Gate: no error at the step, or lead": without(gate, "step_error", "lead"),
    "Gate: no distance or width": without(gate, "distance", "width"),
    "No distrust of outliers": altered(adaptive(), candidates, _log_trust=np.zeros_like),
    "The same weights at all levels": altered(adaptive(), spread, _LEVEL_POWER=0),
    "Spread: the members' own": altered(
        adaptive(), spread, DEFAULTS={"members": 1.0}, _USUAL_PENALTY=1e9
    ),
    "Spread: no novelty": without(spread, "novelty"),
    "Spread: no shifts": without(spread, "shift_by_past_error", "shift_by_disagreement"),
    "No widening": altered(adaptive(), combiner, widening=lambda rows: 1.0),
    "Default coefficients (`penalty=1e9`)": adaptive(penalty=1e9),
    "No validation (`penalty=1, blend=1`)": adaptive(penalty=1, blend=1),
    "With 15% of pTSE": blended_with_ptse,
    "With pTSE as one more member": with_ptse_as_member,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[SHARED / "panels"])
    folders = parser.parse_args().folders
    table: dict[str, list[str]] = {name: [] for name in VARIANTS}
    for folder in folders:
        panels = [list(read_folds(path)) for path in find_panels(folder)]
        whole = np.array([score(adaptive(), folds).risk for folds in panels])
        for name, method in VARIANTS.items():
            ratios = [score(method, folds).risk for folds in panels] / whole
            mean, low, high = geometric_mean(ratios) - 1, ratios.min() - 1, ratios.max() - 1
            table[name].append(f"{mean:+.1%} ({low:+.1%} to {high:+.1%})")
    print_table("Change in risk", [folder.name for folder in folders], table)


if __name__ == "__main__":
    main()
