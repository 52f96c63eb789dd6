"""`quality="fast"`, and the notice of a long wait."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from fakes import Last, arrays, entries_of, hide_extras, make_series, needs
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import PTSEEstimator, PTSEPredictor
from gluonts_ptse.ensemble.auto import selection
from gluonts_ptse.members.families import pretrained, small_pretrained
from gluonts_ptse.runtime import progress


def shops(count=12, length=200):
    """A promotion adds 60 to sales of 100. Each shop plans one, on a day of its own."""
    random = np.random.default_rng(0)
    plans = random.random((count, length + 7)) < 0.15
    plans[:, length:] = np.arange(7) == np.arange(count)[:, None] % 7
    sales = random.normal(100 + 60 * plans, 4)[:, :length]
    entries = zip(entries_of(sales), plans, strict=True)
    return [entry | {"feat_dynamic_real": plan[None] * 1.0} for entry, plan in entries], plans


@pytest.mark.slow
@needs("lightgbm")
def test_it_follows_the_plan_and_keeps_its_quality_when_saved(tiny_bolt, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MIN_WEIGHT", 0)
    series, plans = shops()
    predictor = PTSEEstimator.auto("D", 7, quality="fast", pretrained=tiny_bolt).train(series)
    assert set(predictor.members) == {"chronos_small", "trees", "regression", "block_trend"}
    forecasts = arrays(predictor.predict(series))
    assert_allclose(forecasts[:, 5], 100 + 60 * plans[:, -7:], rtol=0.06)
    predictor.serialize(tmp_path)
    loaded = PTSEPredictor.deserialize(tmp_path)
    assert loaded.ensemble.quality == "fast"
    assert_array_equal(arrays(loaded.predict(series)), forecasts)


@pytest.mark.slow
def test_it_reads_covariates_with_no_extra_too(monkeypatch):
    hide_extras(monkeypatch)
    series, plans = shops()
    predictor = PTSEEstimator.auto("D", 7, quality="fast").train(series)
    assert_allclose(arrays(predictor.predict(series))[:, 5], 100 + 60 * plans[:, -7:], rtol=0.1)


@pytest.mark.parametrize("given", [None, "folder"])
def test_each_quality_has_its_own_weights_unless_others_are_named(given):
    default = PTSEEstimator.auto("D", 7).pretrained
    sources = [each.FAMILY.weights.source for each in (pretrained, small_pretrained)]
    assert [source(default) for source in sources] == [default, "amazon/chronos-bolt-tiny"]
    assert [source(given) for source in sources] == [given, given]


def test_a_quality_that_is_unknown_or_out_of_place_is_refused():
    with pytest.raises(ValueError, match="must be 'fast' or 'standard'; got 'best'"):
        PTSEEstimator.auto("D", 7, quality="best")
    with pytest.raises(ValueError, match="PTSEEstimator.auto"):
        PTSEEstimator("D", 7, members="local", quality="fast")


@pytest.mark.slow
@pytest.mark.parametrize(
    "seconds, number, said",
    # Blocks of 32 and 64 come first, and only the second is timed.
    [(64, 396, "about 5 minutes"), (6400, 204, "about 3 hours"), (5, 396, None), (64, 96, None)],
)
def test_a_long_wait_is_announced_once_and_early(seconds, number, said, monkeypatch, caplog):
    series = make_series(number, 50)
    predictor = PTSEPredictor.fit(series, "h", 6, members={"a": Last(0)}, combiner="mean")
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(0, seconds).__next__))
    forecasts = predictor.predict(series)
    for _ in range(33):
        next(forecasts)
    early = list(caplog.messages)
    list(forecasts)
    assert early == caplog.messages and len(early) == bool(said)
    assert not said or (said in early[0] and "--quality fast" in early[0])
