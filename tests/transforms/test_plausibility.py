"""Which members' forecasts count, for a series and a step."""

import numpy as np
import pytest
from fakes import entries_of
from numpy.testing import assert_array_equal

from gluonts_ptse.members.families.local import NPTSPredictor
from gluonts_ptse.members.families.statistical import StatisticalPredictor
from gluonts_ptse.members.families.tabular.regression import RegressionPredictor
from gluonts_ptse.members.member import Member
from gluonts_ptse.transforms.base import Batch
from gluonts_ptse.transforms.plausibility import PlausibilityCheck

KINDS = {"regression": RegressionPredictor, "npts": NPTSPredictor, "ets": StatisticalPredictor}
USUAL = np.tile([80.0, 100, 120, 100, 90, 100], 10)


def medians(forecasts, target=USUAL, lead_time=0, **fields):
    """[member, step] after the check, from each member's median for two steps."""
    members = [Member(name, object.__new__(kind)) for name, kind in KINDS.items()]
    values = np.zeros((1, 2, 3, 2)) + np.array(forecasts, float)[:, None]
    entries = [entries_of([target])[0] | fields]
    check = PlausibilityCheck()
    check.inverse(values, check.forward(Batch(entries, lead_time + 2)), members, [0.5])
    return values[0, ..., 0].T


@pytest.mark.parametrize(
    "forecasts, expected",
    [
        ([3000, 100, 110], [np.nan, 100, 110]),
        ([100, 0, 110], [100, np.nan, 110]),
        ([300, 220, 110], [300, 220, 110]),
        ([3000, np.nan, np.nan], [140, np.nan, np.nan]),  # 120, and half the range of 40
    ],
)
def test_a_forecast_needs_the_history_or_another_member(forecasts, expected):
    assert_array_equal(medians(forecasts)[:, 0], expected)


def test_growth_gets_through():
    assert medians([270, 150, 150], 150 * 1.3 ** np.arange(-29, 1))[0, 0] == 270


@pytest.mark.parametrize("lead_time", [0, 3])
def test_on_a_promotion_the_members_that_read_it_speak_for_the_rest(lead_time):
    plan = np.zeros((1, 62 + lead_time))
    plan[0, -1] = 1
    assert_array_equal(
        medians([300, 100, 110], lead_time=lead_time, feat_dynamic_real=plan)[1:],
        [[100, 300], [110, 300]],
    )
