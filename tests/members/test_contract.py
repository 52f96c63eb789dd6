"""What every registered member must do. Registering one is enough to have it tested here."""

import numpy as np
import pytest
from fakes import TINY, arrays, make_series, needs

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.members.family import KNOWN, PAST, STATIC_CAT, STATIC_REAL
from gluonts_ptse.members.registry import family_of, member_names

pytestmark = pytest.mark.filterwarnings("error::gluonts_ptse.MemberWarning")
LEVELS = (0.05, 0.5, 0.9)


def make_data():
    """With every kind of covariate, a gap, and a known covariate that drives the target."""
    random = np.random.default_rng(1)
    series = make_series(4, 120)
    for row, entry in enumerate(series):
        known = random.random((1, 126)).round()
        entry["target"] += 15 * known[0, :120]
        entry["target"][[5, 100 + row]] = np.nan
        entry |= {KNOWN: known, PAST: random.random((1, 120))}
        entry |= {STATIC_CAT: [row % 2], STATIC_REAL: [row / 2]}
    return series


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=needs(*family_of(name).libraries)) for name in member_names()],
)
def fitted(request):
    name = request.param
    settings = {"members": name, "combiner": "mean", "quantile_levels": LEVELS, **TINY}
    if family_of(name).extra == "pretrained":
        settings["pretrained"] = request.getfixturevalue("tiny_chronos")
    predictor = PTSEPredictor.fit(make_data(), "h", 6, **settings)
    return name, predictor, arrays(predictor.predict(make_data()))


@pytest.mark.slow
def test_it_is_a_gluonts_predictor_that_leaves_its_input_alone(fitted):
    name, predictor, values = fitted
    assert values.shape == (4, 4, 6) and np.isfinite(values).all()
    series = make_data()
    list(predictor.predict(series))
    np.testing.assert_equal(series, make_data())
    assert predictor.members[name].prediction_length == 6


def test_it_repeats_itself_after_saving(fitted, tmp_path):
    _, predictor, values = fitted
    predictor.serialize(tmp_path)
    loaded = PTSEPredictor.deserialize(tmp_path)
    np.testing.assert_array_equal(arrays(loaded.predict(make_data())), values)


def test_it_reads_the_future_covariates_that_its_record_declares(fitted):
    name, predictor, values = fitted
    changed = make_data()
    for entry in changed:
        entry[KNOWN][:, 120:] = 1 - entry[KNOWN][:, 120:]
    reads = not np.array_equal(arrays(predictor.predict(changed)), values)
    assert reads == (KNOWN in family_of(name).covariates.get(name, ()))


def test_a_later_window_changes_no_earlier_forecast(fitted):
    name, predictor, _ = fitted
    if hasattr(predictor.members[name], "prediction_net"):
        pytest.skip("a network's batch shares one stream of random numbers; see docs/members.md")
    earlier = [
        {**entry, "target": entry["target"][:-6], PAST: entry[PAST][:, :-6]}
        for entry in make_data()
    ]
    results = []
    for factor in (1, 9):
        later = make_data()
        for entry in later:
            entry["target"][-6:] *= factor
        results.append(arrays(predictor.predict([*earlier, *later]))[:4])
    np.testing.assert_array_equal(*results)


@pytest.mark.slow
@pytest.mark.parametrize("target", [[7.0], [7.0] * 120, [0.0] * 120], ids=["one", "flat", "zero"])
def test_it_answers_for_a_short_or_constant_series(fitted, target):
    _, predictor, _ = fitted
    entry = {**make_data()[0], "item_id": "new", "target": np.array(target)}
    entry[PAST] = entry[PAST][:, : len(target)]
    assert np.isfinite(arrays(predictor.predict([entry]))).all()
