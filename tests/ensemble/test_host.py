"""The ensemble leaves its host as it found it, and works with GluonTS's own tools."""

import json
import signal
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from fakes import TINY, Constant, arrays, make_series, needs
from gluonts.core.serde import dump_json, load_json
from gluonts.model import Estimator

from gluonts_ptse import PTSEEstimator, PTSEPredictor, import_mxnet
from gluonts_ptse.combiners import get_combiner


def press_ctrl_c(answer):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        answer()


class Stubborn(Estimator):
    def __init__(self, answer):
        super().__init__()
        self.answer = answer

    def train(self, training_data):
        press_ctrl_c(self.answer)
        return Constant(0)


class Deaf(Constant):
    def centre(self, item):
        press_ctrl_c(lambda: None)
        return 0


class Nagging(Constant):
    def centre(self, item):
        with warnings.catch_warnings():
            warnings.warn(f"odd series of {len(item['target'])}", RuntimeWarning, stacklevel=1)
        return 0


@pytest.mark.parametrize(
    "member",
    [Stubborn(lambda: None), Stubborn(lambda: 1 / 0), Stubborn(sys.exit), Deaf(0)],
    ids=["carries on", "raises", "exits", "forecasts on"],
)
def test_ctrl_c_stops_the_fit_whatever_a_member_makes_of_it(member):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            PTSEPredictor.fit(make_series(1), "h", 6, members={"a": member, "b": Constant(0)})
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("freq", ["B", "Q"])
def test_a_members_warning_is_shown_once(freq):
    series = make_series(40, 50, freq)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        members = {"a": Nagging(0), "b": "seasonal_naive"}
        list(PTSEPredictor.fit(series, freq, 6, members=members, combiner="mean").predict(series))
    assert [each.category for each in caught] in ([], [RuntimeWarning])


def use(members, folder, **settings):
    series = make_series(1, 60)
    PTSEPredictor.fit(series, "h", 6, members=members, **settings).serialize(folder)
    list(PTSEPredictor.deserialize(folder).predict(series))


@needs("torch")
def test_pytorchs_generator_is_left_as_it_was(tmp_path):
    import torch

    before = torch.get_rng_state()
    use("torch_simple_feedforward", tmp_path, **TINY)
    assert torch.equal(torch.get_rng_state(), before)


@needs("mxnet")
def test_mxnets_generator_is_left_alone_or_goes_on_from_the_callers_seed(tmp_path):
    mx = import_mxnet()

    def draw(seed, members=None):
        mx.random.seed(seed)
        if members:
            use(members, tmp_path, **TINY)
        return mx.nd.random.uniform().asscalar()

    assert draw(1, "local") == draw(1)
    first, again, other = (draw(seed, "simple_feedforward") for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("combiner", ["median", get_combiner("ptse", max_iterations=3)])
def test_an_estimator_survives_gluonts_serde(combiner):
    members, series = {"mine": Constant(20), "ours": "npts"}, make_series(1, 80)
    estimator = PTSEEstimator("h", 6, members=members, combiner=combiner, num_windows=5)
    estimator.seed = 7
    copy = load_json(dump_json(estimator))
    assert (copy.seed, copy.combiner) == (7, combiner)
    np.testing.assert_array_equal(
        *(arrays(e.train(series).predict(series)) for e in (estimator, copy))
    )


@pytest.mark.filterwarnings("ignore")
def test_gluonts_shell_trains_saves_beside_its_code_and_scores(tmp_path):
    from gluonts.shell.train import run_train_and_test

    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mine.py").touch()
    series = make_series(2, 80)
    environment = SimpleNamespace(
        datasets={"train": series, "test": series},
        hyperparameters={"freq": "h", "prediction_length": "6", "members": "local"},
        path=SimpleNamespace(model=tmp_path),
        current_host="here",
    )
    run_train_and_test(environment, PTSEEstimator)
    assert json.loads((tmp_path / "agg_metrics.json").read_bytes())["ND"] < 0.1
    assert (tmp_path / "code" / "mine.py").exists()
    assert PTSEPredictor.deserialize(tmp_path).prediction_length == 6
