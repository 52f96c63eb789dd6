import numpy as np
import pytest
from fakes import Breaks, Constant, Last, Trainable, arrays, make_series

from gluonts_ptse import MemberWarning, PTSEPredictor


def test_a_member_that_fails_to_train_is_left_out():
    members = {"bad": Trainable(OSError("no disk")), "good": Trainable()}
    with pytest.warns(MemberWarning, match="'bad' .OSError: no disk"):
        predictor = PTSEPredictor.fit(make_series(), "h", 6, members=members)
    assert list(predictor.members) == ["good"]


def test_it_is_an_error_if_no_member_trains():
    with pytest.raises(RuntimeError, match="Every member failed to train: 'bad'"):
        PTSEPredictor.fit(make_series(), "h", 6, members={"bad": Trainable(OSError())})


def test_an_interrupt_is_not_taken_for_a_failure():
    members = {"stopped": Trainable(KeyboardInterrupt()), "good": Trainable()}
    with pytest.raises(KeyboardInterrupt):
        PTSEPredictor.fit(make_series(), "h", 6, members=members)


@pytest.mark.parametrize("combiner", ["ptse", "ptse_adaptive", "mean"])
@pytest.mark.parametrize("value, reason", [(0, "no luck"), (np.nan, "NaN"), (np.inf, "infinity")])
def test_a_member_is_left_out_only_where_it_fails(value, reason, combiner):
    series, members = make_series(), {"shaky": Breaks(value), "steady": Last(0.5)}
    with pytest.warns(MemberWarning, match=f"'shaky' is left out of 1 series.*{reason}"):
        predictor = PTSEPredictor.fit(series, "h", 6, members=members, combiner=combiner)
    assert (predictor.weights.loc["s1", "shaky"] == 0).all()
    assert predictor.weights.loc["s0", "shaky"].mean() > 0.01
    with pytest.warns(MemberWarning, match="'shaky' is left out of 1 "):
        forecasts = list(predictor.predict(series))
    assert np.isfinite(arrays(forecasts)).all()
    if combiner != "ptse_adaptive":  # which may shift its one member
        np.testing.assert_allclose(forecasts[1].quantile(0.5), series[1]["target"][-1] + 0.5)


def test_it_is_an_error_if_no_member_is_left_for_a_series():
    series = make_series()
    predictor = PTSEPredictor.fit(series[:1], "h", 6, members={"shaky": Breaks(0)})
    with pytest.raises(RuntimeError, match="series 's1': 'shaky' .*no luck"):
        list(predictor.predict(series))
    with pytest.raises(RuntimeError, match="Every member failed to forecast"):
        predictor.update(series[1:2])


def test_levels_that_a_member_lacks_are_reported():
    with pytest.warns(MemberWarning, match=r"doesn't forecast the levels \[0.05\]"):
        PTSEPredictor.fit(
            make_series(), "h", 6, members={"a": Constant(0)}, quantile_levels=[0.05, 0.5]
        )
