"""Lead times, past covariates, known categories and the user's own members, under `auto`."""

import numpy as np
import pandas as pd
import pytest
from fakes import arrays, entries_of, hide_extras, make_series
from gluonts.model.seasonal_naive import SeasonalNaivePredictor

from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.members.families.tabular import RegressionEstimator

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _no_extras(monkeypatch):
    hide_extras(monkeypatch)


def enquiries(length=300):
    """They become sales five days later."""
    random = np.random.default_rng(0)
    asked = random.normal(100, 20, (2, length + 5))
    table = pd.DataFrame(
        {
            "item_id": np.repeat(["a", "b"], length),
            "timestamp": np.tile(pd.date_range("2023-01-01", periods=length), 2),
            "target": (asked[:, :-5] + random.normal(0, 1, (2, length))).ravel(),
            "asked": asked[:, 5:].ravel(),
        }
    )
    return table, asked[:, -5:]


def test_a_lead_time_is_the_end_of_a_longer_forecast(tmp_path):
    series, settings = make_series(), {"members": "local,regression", "combiner": "mean"}
    PTSEPredictor.fit(series, "h", 4, lead_time=3, **settings).serialize(tmp_path)
    later = list(PTSEPredictor.deserialize(tmp_path).update(series).predict(series))
    longer = list(PTSEPredictor.fit(series, "h", 7, **settings).predict(series))
    assert later[0].start_date == longer[0].start_date + 3
    np.testing.assert_allclose(arrays(later), arrays(longer)[..., 3:])


@pytest.mark.parametrize("in_parts", [False, True])
def test_a_leading_covariate_is_learned_and_saved(in_parts, tmp_path):
    data, coming = enquiries()
    options = {"past_columns": "asked", "lead_time": 2, "totals_by": "all", "quality": "fast"}
    if in_parts:
        frames = pytest.importorskip("dask.dataframe")
        data = frames.from_pandas(data, npartitions=2)
    result = auto_forecast(data, 3, **options)
    result.save(tmp_path / "out")
    table = auto_forecast(enquiries()[0], model=tmp_path / "out" / "model").table
    assert np.abs(table["0.5"] - coming[:, 2:].ravel()).mean() < 5
    assert result.saved_totals["timestamp"].tolist() == table["timestamp"][:3].tolist()


def test_a_past_covariate_that_leads_nowhere_changes_nothing():
    table = enquiries()[0].assign(asked=np.random.default_rng(1).random(600))
    model = RegressionEstimator("D", 5, max_rows=2000)
    datasets = (read_series(table, past_columns="asked"), read_series(table))
    np.testing.assert_array_equal(*(arrays(model.train(x).predict(x)) for x in datasets))


def test_a_column_is_known_or_past_but_not_both():
    with pytest.raises(ValueError, match="List it once"):
        read_series(enquiries()[0], past_columns="asked", known_columns="asked")


def test_a_good_member_wins_and_a_poor_one_changes_nothing(tmp_path):
    random = np.random.default_rng(0)
    series = entries_of(
        np.tile(random.uniform(50, 150, (2, 11)), 15) + random.normal(0, 1, (2, 165))
    )
    poor, good = (SeasonalNaivePredictor(7, season_length=each) for each in (2, 11))
    plain, with_poor, with_both = (
        PTSEEstimator.auto("D", 7, quality="fast", extra_members=members).train(series)
        for members in (None, {"poor": poor}, {"poor": poor, "good": good})
    )
    assert with_poor.leaderboard["weight"]["poor"] == 0
    np.testing.assert_array_equal(arrays(plain.predict(series)), arrays(with_poor.predict(series)))
    with_both.serialize(tmp_path)
    assert PTSEPredictor.deserialize(tmp_path).leaderboard["weight"]["good"] > 0.8
    with pytest.raises(ValueError, match="built-in"):
        PTSEEstimator.auto("D", 7, extra_members={"trees": good})


def test_known_categories_are_read_and_a_stray_field_is_named(tmp_path, caplog):
    random = np.random.default_rng(0)
    codes = random.choice([3, 3, 3, 5, 9], (1, 203))
    codes[0, -3:] = [3, 5, 9]
    sales = 100 + 60 * (codes[0] == 5) - 40 * (codes[0] == 9) + random.normal(0, 2, 203)
    (entry,) = entries_of([sales[:-3]])
    series = [entry | {"feat_dynamic_cat": codes, "dynamic_feat": codes}]
    auto_forecast(series, 3, quality="fast").predictor.serialize(tmp_path)
    assert "No member reads the covariates dynamic_feat," in caplog.text
    (paths,) = PTSEPredictor.deserialize(tmp_path).sample_paths(series)
    assert paths.quantile(0.5) == pytest.approx([100, 160, 60], abs=10)
