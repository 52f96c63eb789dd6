"""Real training, with tiny budgets."""

import pickle
import sys

import numpy as np
import pytest
from fakes import TINY, arrays, make_series, needs, run_python, shortened

from gluonts_ptse import MemberWarning, PTSEPredictor, import_mxnet
from gluonts_ptse.members.registry import presets

pytestmark = pytest.mark.filterwarnings("error::gluonts_ptse.MemberWarning")

LOAD_AND_PREDICT = """
import pickle, sys, numpy
from pathlib import Path
from gluonts.model import Predictor
folder = Path(sys.argv[1])
series = pickle.loads((folder / "in").read_bytes())
model = Predictor.deserialize(folder / "model", device="cpu")
forecasts = model.predict(series)
numpy.save(folder / "out.npy", [each.forecast_array for each in forecasts])
for member in model.members.values():  # each runs on its own too, whatever else is installed
    next(iter(member.predict(series)))
"""


def with_covariates(series):
    return [
        {
            **entry,
            "target": entry["target"][:-6],
            "feat_static_cat": [row],
            "feat_static_real": [row / 2],
            "feat_dynamic_real": np.cos(entry["target"])[None],
        }
        for row, entry in enumerate(series)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset",
    [
        "local",
        pytest.param("paper", marks=needs("mxnet")),
        pytest.param("torch", marks=needs("torch")),
    ],
)
def test_a_preset_trains_quietly_and_loads_in_a_new_process(preset, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    series = with_covariates(make_series(3, 90))
    series[1]["target"][[5, -2]] = np.nan
    predictor = PTSEPredictor.fit(series, "h", 6, members=preset, **TINY)
    forecasts = arrays(predictor.predict(series))
    assert tuple(predictor.members) == presets()[preset]
    assert np.isfinite(forecasts).all()
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr().out == ""

    changed = [{**entry, "feat_dynamic_real": entry["feat_dynamic_real"] + 3} for entry in series]
    assert np.array_equal(arrays(predictor.predict(changed)), forecasts) == (preset == "local")
    if preset != "local":
        with pytest.raises(ValueError, match="'s0' has 1, reaching 0 steps ahead"):
            next(predictor.predict([{**series[0], "target": np.ones(90)}]))

    predictor.serialize(tmp_path / "model")
    (tmp_path / "in").write_bytes(pickle.dumps(series))
    process = run_python("-c", LOAD_AND_PREDICT, tmp_path)
    assert process.returncode == 0, process.stderr
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), forecasts)


@needs("mxnet", "torch")
def test_users_own_mxnet_and_torch_members_mix_and_stay_untouched():
    import_mxnet()
    from gluonts import mx, torch

    trainer = mx.Trainer(epochs=1, num_batches_per_epoch=2)
    callbacks = list(trainer.callbacks.callbacks)
    members = {
        "mx": mx.SimpleFeedForwardEstimator(prediction_length=6, trainer=trainer),
        "torch": torch.SimpleFeedForwardEstimator(
            prediction_length=6, num_batches_per_epoch=2, trainer_kwargs={"max_epochs": 1}
        ),
    }
    series = make_series(2, 90)
    first, second = (PTSEPredictor.fit(series, "h", 6, members=members) for _ in range(2))
    assert list(first.weights.columns) == ["mx", "torch"]
    np.testing.assert_array_equal(arrays(first.predict(series)), arrays(second.predict(series)))
    assert trainer.callbacks.callbacks == callbacks


@needs("mxnet")
def test_later_windows_change_no_earlier_neural_forecast():
    series = make_series(2, 90)
    predictor = PTSEPredictor.fit(shortened(series, 12), "h", 6, members="deepar", **TINY)
    changed = [{**entry, "target": entry["target"].copy()} for entry in series]
    for entry in changed:
        entry["target"][-12:] *= 9
    before, after = (
        arrays(predictor.predict([*shortened(data, 12), *shortened(data, 6)]))
        for data in (series, changed)
    )
    np.testing.assert_array_equal(before[:2], after[:2])
    assert not np.allclose(before[2:], after[2:])


@pytest.mark.parametrize(
    "member",
    [
        pytest.param("simple_feedforward", marks=needs("mxnet")),
        pytest.param("torch_simple_feedforward", marks=needs("torch")),
    ],
)
def test_time_limit_ends_a_budget_that_would_never_finish(member):
    """The limit has passed by the end of the first batch, on any machine."""
    series = make_series(2, 90)
    predictor = PTSEPredictor.fit(
        series, "h", 6, members=member, epochs=10**6, num_batches_per_epoch=10**6, time_limit=1e-3
    )
    assert np.isfinite(arrays(predictor.predict(series))).all()


@needs("mxnet")
@pytest.mark.parametrize("output", ["StudentTOutput", "NegativeBinomialOutput"])
def test_a_network_that_diverges_is_left_out(output):
    import_mxnet()
    from gluonts import mx
    from gluonts.mx import distribution

    trainer = mx.Trainer(epochs=1, num_batches_per_epoch=2, learning_rate=1e38)
    distr_output = getattr(distribution, output)()
    wild = mx.SimpleFeedForwardEstimator(6, trainer=trainer, distr_output=distr_output)
    members = {"wild": wild, "npts": "npts"}
    series = make_series(2, 90)
    with pytest.warns(MemberWarning, match="'wild'"):
        forecasts = arrays(PTSEPredictor.fit(series, "h", 6, members=members).predict(series))
    assert np.isfinite(forecasts).all()


@pytest.mark.parametrize(
    "preset, module, extra", [("paper", "mxnet", "mxnet"), ("torch", "gluonts.torch", "torch")]
)
def test_a_missing_back_end_names_its_extra(preset, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install .*\[{extra}\]"):
        PTSEPredictor.fit(make_series(), "h", 6, members=preset)


@needs("torch")
def test_a_category_that_holdout_hides_from_training_still_has_a_code():
    series = [{**entry, "feat_static_cat": [0]} for entry in make_series(2, 90)]
    series[1] |= {"feat_static_cat": [5], "target": series[1]["target"][:10]}
    predictor = PTSEPredictor.fit(series, "h", 6, members="torch_deepar", holdout=True, **TINY)
    assert np.isfinite(arrays(predictor.predict(series))).all()
