"""Dependence that is known by construction is learned back."""

import numpy as np
import pytest
from fakes import LEVELS
from scipy.special import ndtri

from gluonts_ptse.ensemble.record import ValidationRecord
from gluonts_ptse.paths.dependence import Dependence, learn_dependence
from gluonts_ptse.paths.errors import past_errors

SHAPE = (24, 8, 12)  # series, window, step
STORES = np.arange(SHAPE[0]) // 4


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape or SHAPE)


def learn(errors, spread=1.0, levels=LEVELS, history=None, ends=0, centre=0.0):
    """From errors around a forecast of `centre`, whose intervals assume the deviation `spread`."""
    count = len(errors)
    forecasts = (centre + np.zeros(errors.shape))[..., None] + np.multiply.outer(
        spread, ndtri(levels)
    )
    values = (centre + errors).reshape(count, -1)
    record = ValidationRecord(
        item_ids=np.arange(count).astype(str),
        ends=np.zeros(count) + ends,
        categories=STORES[:count, None],
        values=values if history is None else np.c_[history, values],
        forecasts=forecasts,
        members=np.empty(0),
        held_out=True,
    )
    return learn_dependence(past_errors(record, levels, 1), record.ends, record.categories, count)


def mean_correlation(steps):
    return steps[np.triu_indices(len(steps), 1)].mean()


def test_independent_errors_stay_nearly_independent():
    learned = learn(noise(0))
    assert learned.own > 0.95 and mean_correlation(learned.own_steps) < 0.04


@pytest.mark.parametrize("levels", [LEVELS, (0.1, 0.9), (0.5, 0.95)])
def test_the_parts_that_all_series_and_each_store_share(levels):
    errors = 0.2**0.5 * noise(1)[0] + 0.4**0.5 * noise(2)[STORES] + 0.4**0.5 * noise(3)
    learned = learn(errors, levels=levels)
    assert learned.shared == pytest.approx(0.2, abs=0.12)
    assert learned.groups == pytest.approx([0.4], abs=0.12)


def test_errors_that_pile_up():
    steps = np.arange(1, SHAPE[2] + 1)
    own = learn(noise(4).cumsum(axis=2), spread=np.sqrt(steps)).own_steps
    np.testing.assert_allclose(own[[0, 5, 10], -1], np.sqrt([1 / 12, 6 / 12, 11 / 12]), atol=0.15)


def test_a_shared_part_may_last_while_the_rest_is_noise():
    learned = learn(0.5 * noise(5, 1, SHAPE[1], 1) + 0.87 * noise(6))
    assert mean_correlation(learned.shared_steps) > 0.7 > 0.15 > mean_correlation(learned.own_steps)


def test_outliers_gaps_and_one_huge_series_change_little():
    errors, spread = 0.55 * noise(7)[0] + 0.84 * noise(8), np.ones((SHAPE[0], 1, 1))
    clean = learn(errors).shared
    errors[:, 2, 3], errors[3:6, :4], spread[0] = 1e9, np.nan, 1e6
    errors[0] = 1e6 * noise(9)[0]
    assert learn(errors, spread).shared == pytest.approx(clean, abs=0.1)


def test_a_stormy_history_raises_what_a_quiet_spell_shows():
    storms = 3 * noise(10, 1, 192) + noise(11, SHAPE[0], 192)
    assert learn(noise(0), history=storms).shared > 0.5


def test_shared_promotions_that_the_ensemble_foresaw_do_not():
    promotions = 20.0 * (noise(12, 1, 288) > 0.5)
    history, centre = (
        promotions[:, :192] + noise(11, 24, 192),
        promotions[:, 192:].reshape(1, 8, 12),
    )
    assert learn(noise(0), history=history, centre=centre).shared < 0.1


def test_series_with_no_dates_in_common_get_the_prior():
    learned = learn(np.broadcast_to(noise(13)[0], SHAPE), ends=np.arange(SHAPE[0]))
    assert learned.shared == pytest.approx(Dependence.prior(12, 1).shared)
