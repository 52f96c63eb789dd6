"""ptse_adaptive on real forecasts, by the protocol of benchmarks/panels/accuracy.py."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from gluonts_ptse.combiners import get_combiner

PROTOCOL = Path(__file__).parents[3] / "benchmarks" / "panels" / "protocol.py"


@pytest.fixture(scope="module")
def scores(shared):
    """For each panel, the score and the weighted quantile loss of AutoGluon's best ensembler."""
    protocol = runpy.run_path(str(PROTOCOL))
    method = protocol["as_method"](get_combiner("ptse_adaptive"))
    reference = json.loads((shared / "panels" / "reference.json").read_text("utf-8"))
    return [
        (
            protocol["score"](method, list(protocol["read_folds"](path))),
            min(risk for name, risk in reference[path.stem].items() if "autogluon" in name),
        )
        for path in protocol["find_panels"](shared / "panels")
    ]


@pytest.mark.slow
def test_wql_is_below_that_of_autogluons_best_ensembler(scores):
    ratios = np.array([score.risk / rival for score, rival in scores])
    assert ratios.max() < 1
    assert np.exp(np.log(ratios).mean()) < 0.9


@pytest.mark.slow
def test_80_percent_intervals_cover_about_that(scores):
    assert [score.coverage for score, _ in scores] == pytest.approx([0.8] * len(scores), abs=0.04)
