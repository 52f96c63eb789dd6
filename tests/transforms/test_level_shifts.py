"""A level that has jumped and stayed."""

import numpy as np
import pandas as pd
import pytest
from fakes import entries_of, findings, hide_extras, transformed
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import auto_forecast
from gluonts_ptse.diagnostics.findings import LEVEL_SHIFT
from gluonts_ptse.diagnostics.notices import Finding


def wave(factors, period=7):
    """Between 80 and 120, with the last values times `factors`."""
    values = 100 + 20 * np.sin(np.arange(200) * 2 * np.pi / period)
    values += np.random.default_rng(0).normal(0, 2, 200)
    return values * np.r_[np.ones(200 - len(factors)), factors]


def prepare(values, freq="D", screen=True, **fields):
    entry = entries_of([values], freq)[0] | fields
    return transformed([entry], screen=screen)


@pytest.mark.parametrize("freq, period", [("D", 7), ("M", 12)])
@pytest.mark.parametrize("since", [6, 9, 13])
@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_earlier_values_are_scaled_by_most_of_the_jump(freq, period, since, factor):
    values = wave([factor] * since, period)
    prepared = prepare(values, freq)
    entry = prepared.entries[0]
    assert findings(prepared, LEVEL_SHIFT) == [Finding(0, [entry["start"] + (200 - since)])]
    assert_array_equal(entry["target"][-since:], values[-since:])
    shares = np.log(entry["target"] / values)[:-since] / np.log(factor)
    assert_allclose(shares, shares[0])
    assert 0.6 < shares[0] < 1  # less where the season may account for some of it


@pytest.mark.parametrize(
    "factors",
    [
        pytest.param([3] * 4, id="too recent"),
        pytest.param([3] * 9 + [1] * 2, id="over"),
        pytest.param([3] * 6 + [1] * 12, id="long over"),
        pytest.param(np.geomspace(4, 1, 10), id="fading"),
        pytest.param(np.geomspace(1, 4, 50), id="growth"),
        pytest.param([0] * 10, id="closed"),
        pytest.param(([3] * 10 + [1] * 27) * 3 + [3] * 10, id="a habit"),
    ],
)
def test_other_changes_are_left_to_the_members(factors):
    assert not findings(prepare(wave(factors)), LEVEL_SHIFT)


def test_so_is_part_of_a_day_a_change_of_price_and_all_without_the_screen():
    values, price = wave([3] * 10), np.r_[np.full(190, 2.99), np.full(17, 1.99)]
    assert not findings(prepare(wave([3] * 10, 24), "h"), LEVEL_SHIFT)
    assert not findings(prepare(values, feat_dynamic_real=price[None]), LEVEL_SHIFT)
    assert_array_equal(prepare(values, screen=False).entries[0]["target"], values)


def test_the_forecast_keeps_the_new_level_and_the_old_season_and_says_so(monkeypatch):
    hide_extras(monkeypatch)
    values, months = wave([3] * 22, 12), pd.date_range(end="2024-12-01", periods=200, freq="MS")
    result = auto_forecast(pd.DataFrame({"month": months, "shop": values})[:-12], 12)
    assert_allclose(result.table["0.5"], values[-12:], rtol=0.12)
    assert "('shop' since 2023-03): whose level has jumped" in " ".join(result.notices)
