import shutil

import numpy as np
import pytest
from fakes import LEVELS, ROOT, arrays, make_series, needs, shortened
from gluonts.model import Predictor
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import ChronosPredictor, PTSEEstimator
from gluonts_ptse.members.families.pretrained import weights

pytestmark = needs("chronos")


@pytest.fixture(params=["tiny_chronos", "tiny_bolt"])
def folder(request):
    return str(request.getfixturevalue(request.param))


def signed_series(count=3, length=96):
    return [{**each, "target": each["target"] - 40} for each in make_series(count, length)]


def quantiles(predictor, series):
    """[series, level, step]"""
    return arrays(predictor.predict(series))[:, 1:]


def library(folder):
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(folder)


@pytest.fixture
def full_precision(monkeypatch):
    monkeypatch.setattr(weights, "has_bfloat16", lambda device: False)
    weights.load_pipeline.cache_clear()
    yield
    weights.load_pipeline.cache_clear()


@pytest.mark.parametrize("together", [True, False])
def test_chronos_2_equals_the_library_with_covariates(tiny_chronos, full_precision, together):
    series, random = signed_series(), np.random.default_rng(0)
    for entry in series:
        entry["feat_dynamic_real"] = random.random((1, 102))
        entry["past_feat_dynamic_real"] = random.random((1, 96))
    series[0]["target"][40:45] = np.nan
    inputs = [
        {
            "target": entry["target"],
            "past_covariates": {
                "price": entry["feat_dynamic_real"][0, :96],
                "visits": entry["past_feat_dynamic_real"][0],
            },
            "future_covariates": {"price": entry["feat_dynamic_real"][0, 96:]},
        }
        for entry in series
    ]
    expected = np.concatenate(library(tiny_chronos).predict(inputs, 6, cross_learning=together))
    ours = ChronosPredictor(6, pretrained=str(tiny_chronos), mixes_covariates=together)
    assert_allclose(quantiles(ours, series), np.sort(expected, axis=1)[:, 1:-1], atol=0.01)


def test_series_share_a_group_only_with_the_same_covariates(tiny_chronos, full_precision):
    predictor = ChronosPredictor(6, pretrained=str(tiny_chronos))
    plans = np.random.default_rng(0).random((2, 1, 102))[[0, 1, 0]]
    series = [e | {"feat_dynamic_real": p} for e, p in zip(signed_series(), plans, strict=True)]
    together = quantiles(predictor, series)
    assert_allclose(together[1:2], quantiles(predictor, series[1:2]), atol=1e-3)
    assert_allclose(together[::2], quantiles(predictor, series[::2]), atol=1e-3)
    assert not np.allclose(together[:1], quantiles(predictor, series[:1]), atol=1e-3)


def test_a_price_that_never_moved_changes_nothing(tiny_chronos):
    predictor, series = ChronosPredictor(6, pretrained=str(tiny_chronos)), signed_series(1)
    priced = [series[0] | {"feat_dynamic_real": np.repeat([[2.99, 2.69]], [96, 6], axis=1)}]
    assert_array_equal(quantiles(predictor, priced), quantiles(predictor, series))


def test_bolt_equals_the_library(tiny_bolt, full_precision):
    import torch

    series = signed_series()
    expected = library(tiny_bolt).predict(torch.tensor(np.array([e["target"] for e in series])), 6)
    ours = quantiles(ChronosPredictor(6, pretrained=str(tiny_bolt)), series)
    assert_allclose(ours, np.sort(expected, axis=1), atol=0.01)


def test_the_mirrored_view_is_the_librarys_forecast_of_the_negative(tiny_chronos, full_precision):
    series = signed_series(1)
    raw = library(tiny_chronos).predict([-series[0]["target"]], 6)[0][0].numpy()
    ours = ChronosPredictor(6, pretrained=str(tiny_chronos), mirrored=True)
    assert_allclose(quantiles(ours, series)[0], np.sort(-raw, axis=0)[1:-1], atol=0.01)


def test_entries_draw_only_on_those_that_end_with_them(tiny_chronos):
    predictor, later = ChronosPredictor(6, pretrained=str(tiny_chronos)), signed_series(3, 120)
    earlier = shortened(later, 24)
    alone = quantiles(predictor, earlier)
    assert_array_equal(quantiles(predictor, [*later, *earlier])[3:], alone)
    assert not np.allclose(quantiles(predictor, earlier[:1]), alone[:1])


def test_levels_beyond_the_models_own_are_not_clamped(folder):
    predictor = ChronosPredictor(6, [0.001, 0.005, 0.1, 0.9, 0.995, 0.999], folder)
    assert (np.diff(quantiles(predictor, signed_series()), axis=1) > 0).all()


def test_intervals_do_not_collapse_past_the_models_horizon(folder):
    values = quantiles(ChronosPredictor(192, pretrained=folder), signed_series(1))[0]
    widths = (values[-1] - values[0]).reshape(3, 64).mean(axis=1)
    assert (widths[1:] > 0.7 * widths[0]).all()


def test_counts_get_no_negative_quantile(folder):
    entry = {**make_series(1)[0], "target": np.random.default_rng(0).poisson(0.2, 90)}
    predictor = ChronosPredictor(6, [1e-100, *LEVELS], folder, context_length=64)
    unbounded = quantiles(predictor, [{**entry, "target": np.r_[-1, entry["target"]]}])
    assert unbounded.min() < 0
    assert_array_equal(quantiles(predictor, [entry]), np.maximum(unbounded, 0))


@pytest.mark.parametrize("sixteen_bits", [False, True])
def test_a_large_level_loses_no_detail(folder, full_precision, monkeypatch, sixteen_bits):
    predictor, series = ChronosPredictor(6, pretrained=folder), signed_series(1)
    expected = quantiles(predictor, series)
    monkeypatch.setattr(weights, "has_bfloat16", lambda device: sixteen_bits)
    weights.load_pipeline.cache_clear()
    raised = quantiles(predictor, [{**series[0], "target": series[0]["target"] + 1e10}])
    assert_allclose(raised - 1e10, expected, atol=0.05 * np.ptp(expected))


def test_a_gap_longer_than_the_context_leaves_the_level(folder):
    entry = {**make_series(1)[0], "target": np.r_[1000 + np.arange(40) % 3, np.full(50, np.nan)]}
    predictor = ChronosPredictor(6, pretrained=folder, context_length=32)
    assert_allclose(quantiles(predictor, [entry]), 1000, rtol=0.1)


def test_a_saved_predictor_names_its_weights_and_notices_a_change(
    tiny_chronos, tiny_bolt, tmp_path, caplog
):
    own = shutil.copytree(tiny_chronos, tmp_path / "weights")
    predictor = ChronosPredictor(6, pretrained=str(own))
    (saved := tmp_path / "saved").mkdir()
    predictor.serialize(saved)
    assert predictor.revision in (saved / "predictor.json").read_text("utf-8")
    assert sum(path.stat().st_size for path in saved.iterdir()) < 2000
    assert Predictor.deserialize(saved) == predictor and not caplog.text

    shutil.copytree(tiny_bolt, own, dirs_exist_ok=True)
    Predictor.deserialize(saved)
    assert "have changed since the model was fitted" in caplog.text
    shutil.rmtree(own)
    with pytest.raises(FileNotFoundError, match="nor a folder with config.json"):
        Predictor.deserialize(saved)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """An empty cache, and no network. It lists the downloads that were tried."""
    import huggingface_hub

    def ask(url, **options):
        tried.append(url)
        raise ConnectionError("offline")

    tried = []
    monkeypatch.setattr(huggingface_hub, "get_hf_file_metadata", ask)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    return tried


def test_a_cached_copy_needs_no_request_even_for_a_stored_model(hub, tiny_chronos, tmp_path):
    home = tmp_path / "models--amazon--chronos-2"
    shutil.copytree(tiny_chronos, home / "snapshots" / ("a" * 40))
    (home / "refs").mkdir()
    (home / "refs" / "main").write_text("a" * 40)
    predictor = ChronosPredictor(6)
    assert np.isfinite(quantiles(predictor, make_series(1))).all()
    stored = Predictor.deserialize(ROOT / "tests" / "fixtures" / "model_format_2" / "pretrained")
    assert stored.members["chronos"] == ChronosPredictor(6, mixes_covariates=True)
    assert stored.members["chronos_mirrored"].mirrored
    assert (predictor.revision, hub) == ("a" * 40, [])


def test_with_no_network_and_no_copy_it_says_how_to_get_one(hub):
    with pytest.raises(OSError, match="hf download amazon/chronos-2 --local-dir"):
        ChronosPredictor(6)


def test_auto_does_without_the_default_weights_but_not_without_named_ones(hub, caplog):
    series = make_series(1, 20)
    predictor = PTSEEstimator.auto("h", 6).train(series)
    assert "chronos" not in predictor.leaderboard.index
    assert "without the pretrained members. There is no copy" in caplog.text
    with pytest.raises(OSError, match="no copy of amazon/chronos-bolt-tiny"):
        PTSEEstimator.auto("h", 6, pretrained="amazon/chronos-bolt-tiny").train(series)


def test_the_logarithmic_view_is_the_librarys_forecast_on_that_scale(tiny_chronos, full_precision):
    (entry,), (signed,) = make_series(1, 96), signed_series(1)
    scale = entry["target"].mean() / 4
    raw = library(tiny_chronos).predict([np.arcsinh(entry["target"] / scale)], 6)[0][0].numpy()
    plain, logged = (
        ChronosPredictor(6, pretrained=str(tiny_chronos), logarithmic=each) for each in (0, 1)
    )
    expected = scale * np.sinh(np.sort(raw, axis=0)[1:-1])
    assert_allclose(quantiles(logged, [entry])[0, :6], expected[:6], rtol=0.01)
    assert_array_equal(quantiles(logged, [signed]), quantiles(plain, [signed]))


@pytest.mark.slow
@pytest.mark.parametrize("steps", [64, 200])
def test_no_pass_exceeds_the_memory_bound_at_any_horizon(folder, steps, monkeypatch):
    monkeypatch.setattr("gluonts_ptse.members.families.pretrained.predictor._MAX_VALUES", 6000)
    predictor, sizes = ChronosPredictor(steps, pretrained=folder), []
    hook = predictor.pipeline.model.register_forward_pre_hook(
        lambda _, __, inputs: sizes.append(inputs["context"].numel()), with_kwargs=True
    )
    try:
        assert quantiles(predictor, signed_series(24)).shape == (24, 9, steps)
    finally:
        hook.remove()
    assert 2000 < max(sizes) <= 6000


def test_chronos_3_reads_each_series_own_covariates(tiny_chronos_3, full_precision):
    plans = np.random.default_rng(0).random((3, 1, 102))
    series = [e | {"feat_dynamic_real": p} for e, p in zip(signed_series(), plans, strict=True)]
    inputs = [
        {
            "target": entry["target"],
            "past_covariates": {"price": plan[0, :96]},
            "future_covariates": {"price": plan[0, 96:]},
        }
        for entry, plan in zip(series, plans, strict=True)
    ]
    expected = np.concatenate([library(tiny_chronos_3).predict([each], 6)[0] for each in inputs])
    ours = ChronosPredictor(6, pretrained=str(tiny_chronos_3))
    assert_allclose(quantiles(ours, series), np.sort(expected, axis=1), atol=0.01)
    assert not np.allclose(quantiles(ours, signed_series()), quantiles(ours, series), atol=0.01)
    for quality in ("fast", "standard"):
        auto = PTSEEstimator.auto("h", 6, pretrained=tiny_chronos_3, quality=quality).train(series)
        assert auto.leaderboard.filter(like="chronos", axis=0).risk.min() < np.inf


def test_chronos_3_with_an_older_library_says_what_to_install(tiny_chronos, tmp_path, monkeypatch):
    monkeypatch.delattr("chronos.Chronos3Pipeline", raising=False)
    config = shutil.copytree(tiny_chronos, tmp_path / "three") / "config.json"
    config.write_text(config.read_text("utf-8").replace("Chronos2", "Chronos3"))
    with pytest.raises(ImportError, match="chronos-forecasting>=3"):
        quantiles(ChronosPredictor(6, pretrained=str(config.parent)), signed_series())
