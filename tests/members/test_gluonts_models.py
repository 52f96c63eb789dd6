"""Every estimator and predictor that GluonTS ships, as a member, with tiny settings."""

import ast
import inspect
import os
from importlib import import_module
from pathlib import Path

import gluonts
import numpy as np
import pytest
from fakes import ROOT, arrays, entries_of, needs, run_python

from gluonts_ptse import PTSEPredictor, import_mxnet

pytestmark = pytest.mark.filterwarnings(
    "error::gluonts_ptse.MemberWarning", "ignore:The member .* doesn't forecast the levels"
)

MULTIVARIATE, BASE = "needs a multivariate target", "a base class, tested through its subclasses"
TRAINED = "what an estimator here returns"
EXCEPTIONS = {
    "ext.HierarchicalForecastPredictor": MULTIVARIATE,
    "ext.ProphetPredictor": "needs Prophet, which no extra brings",
    "ext.RBasePredictor": "needs R",
    "ext.RForecastPredictor": "needs R",
    "ext.RHierarchicalForecastPredictor": "needs R",
    "ext.StatsForecastPredictor": BASE,
    "ext.ThirdPartyEstimator": BASE,
    "ext.TreePredictor": TRAINED,
    "model.RepresentablePredictor": BASE,
    "mx.CanonicalEstimator": BASE,
    "mx.DeepRenewalProcessPredictor": TRAINED,
    "mx.DeepTPPEstimator": "forecasts events in continuous time, not steps",
    "mx.DeepVAREstimator": MULTIVARIATE,
    "mx.DeepVARHierarchicalEstimator": MULTIVARIATE,
    "mx.ForkingSeq2SeqEstimator": BASE,
    "mx.GluonEstimator": BASE,
    "mx.GluonPredictor": BASE,
    "mx.GPVAREstimator": MULTIVARIATE,
    "mx.LSTNetEstimator": MULTIVARIATE,
    "mx.NBEATSEnsemblePredictor": TRAINED,
    "mx.PointProcessGluonPredictor": "forecasts events in continuous time, not steps",
    "mx.RepresentableBlockPredictor": TRAINED,
    "mx.Seq2SeqEstimator": BASE,
    "mx.SymbolBlockPredictor": TRAINED,
    "torch.ITransformerEstimator": MULTIVARIATE,
    "torch.MQF2MultiHorizonEstimator": "needs cpflows, which no extra brings",
    "torch.PyTorchLightningEstimator": BASE,
    "torch.PyTorchPredictor": TRAINED,
}
# In GluonTS 0.17 these fail to train even alone.
BROKEN = ["mx.CNN2QRForecaster", "mx.MLP2QRForecaster", "mx.RNN2QRForecaster"]
# Each class gets those of these that it takes.
SETTINGS = {
    "freq": "D",
    "prediction_length": 2,
    "context_length": 4,
    "season_length": 7,
    "num_seasons": 2,
    "num_samples": 5,
    "num_parallel_samples": 5,
    "samples": np.ones((3, 2)),
    "batch_size": 2,
    "epochs": 1,
    "num_batches_per_epoch": 1,
    "num_layers": 1,
    "num_cells": 2,
    "patch_len": 2,
    "dilation_depth": 1,
    "num_bins": 8,
}
SEQ2SEQ = {
    "cardinality": [2],
    "embedding_dimension": 2,
    "decoder_mlp_layer": [2],
    "decoder_mlp_static_dim": 2,
}
NBEATS = {"num_stacks": 1, "widths": [4], "num_block_layers": [1]}
OWN_SETTINGS = {
    "ext.AutoARIMAPredictor": {"max_p": 1, "max_q": 0},
    "ext.HoltWintersPredictor": {"season_length": 7},
    "ext.MSTLPredictor": {"season_length": 7},
    "ext.SeasonalExponentialSmoothingOptimizedPredictor": {"season_length": 7},
    "ext.SeasonalExponentialSmoothingPredictor": {"season_length": 7, "alpha": 0.5},
    "ext.SeasonalNaivePredictor": {"season_length": 7},
    "ext.SeasonalWindowAveragePredictor": {"season_length": 7, "window_size": 2},
    "ext.SimpleExponentialSmoothingPredictor": {"alpha": 0.5},
    "ext.TSBPredictor": {"alpha_d": 0.2, "alpha_p": 0.2},
    "ext.TreeEstimator": {
        "freq": "D",
        "prediction_length": 2,
        "max_n_datapts": 50,
        "model_params": {"n_estimators": 2, "n_jobs": 1},
    },
    "ext.WindowAveragePredictor": {"window_size": 3},
    "mx.CNN2QRForecaster": SEQ2SEQ,
    "mx.DeepFactorEstimator": {"cardinality": [2]},
    "mx.DeepStateEstimator": {"cardinality": [2], "past_length": 4},
    "mx.GaussianProcessEstimator": {"cardinality": 2},
    "mx.MLP2QRForecaster": {**SEQ2SEQ, "encoder_mlp_layer": [2]},
    "mx.NBEATSEnsembleEstimator": {
        **NBEATS,
        "meta_context_length": [4],
        "meta_loss_function": ["MAPE"],
        "meta_bagging_size": 2,
    },
    "mx.NBEATSEstimator": NBEATS,
    "mx.RNN2QRForecaster": {**SEQ2SEQ, "encoder_rnn_layer": 1, "encoder_rnn_num_hidden": 2},
    "mx.WaveNetEstimator": {"train_window_length": 4},
}


def shipped():
    """The module of each class, by its area and name. Read from source, so nothing is imported."""
    root, found = Path(gluonts.__file__).parent, {}
    for area in ("ext", "model", "mx", "torch"):
        for path in sorted((root / area).rglob("*.py")):
            for header in path.read_text("utf-8").split("\nclass ")[1:]:
                (node,) = ast.parse(f"class {header.split(':')[0]}: pass").body
                if any(
                    ast.unparse(base).endswith(("Estimator", "Predictor")) for base in node.bases
                ):
                    module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
                    found[f"{area}.{node.name}"] = module
    return found


SHIPPED = shipped()


def libraries(module):
    needed = {".mx.": ["mxnet"], ".torch.": ["torch"], ".statsforecast": ["statsforecast"]}
    needed[".rotbaum."] = ["xgboost", "lightgbm"]
    needed[".naive_2."] = ["statsmodels"]
    return next((names for part, names in needed.items() if part in module), [])


def build(name):
    settings = dict(SETTINGS)
    if name.startswith("mx."):
        import_mxnet()
        trainer = import_module("gluonts.mx").Trainer
        settings["trainer"] = trainer(epochs=1, num_batches_per_epoch=1, hybridize=False)
    elif name.startswith("torch."):
        settings["trainer_kwargs"] = {"max_epochs": 1}
    elif name == "model.Localizer":
        settings["estimator"] = build("model.MeanEstimator")
    elif name == "model.ParallelizedPredictor":
        settings |= {"base_predictor": build("model.MeanPredictor"), "num_workers": 1}
    kind = getattr(import_module(SHIPPED[name]), name.split(".")[1])
    taken = inspect.signature(kind.__init__).parameters
    return kind(
        **{key: settings[key] for key in settings.keys() & taken} | OWN_SETTINGS.get(name, {})
    )


@pytest.mark.slow
@needs("mxnet")
@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_estimator_fails_without_us(name):
    with pytest.raises(Exception, match="batch_dot"):
        build(name).train(entries_of(np.ones((2, 40))))


def test_the_exceptions_are_classes_that_exist():
    assert EXCEPTIONS.keys() | OWN_SETTINGS.keys() < SHIPPED.keys()
    assert len(SHIPPED) - len(EXCEPTIONS) > 60


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=needs(*libraries(module)))
        for name, module in SHIPPED.items()
        if name not in [*EXCEPTIONS, *BROKEN]
    ],
)
def test_it_trains_and_forecasts_as_a_member(name, request, monkeypatch):
    # With oneDNN it fails on some processors, even alone. MXNet reads this setting only once.
    if name == "mx.WaveNetEstimator" and os.environ.get("MXNET_MKLDNN_ENABLED") != "0":
        monkeypatch.setenv("MXNET_MKLDNN_ENABLED", "0")
        run = run_python("-m", "pytest", "-q", request.node.nodeid, cwd=ROOT)
        assert "1 passed" in run.stdout, run.stdout
        return
    series = entries_of(np.random.default_rng(0).poisson(9, (2, 40)) + 1)
    series = [{**entry, "feat_static_cat": [row]} for row, entry in enumerate(series)]
    members = {"theirs": build(name)}
    predictor = PTSEPredictor.fit(series, "D", 2, members=members, combiner="mean", num_windows=1)
    values = arrays(predictor.predict(series))
    assert values.shape == (2, 10, 2) and np.isfinite(values).all()
