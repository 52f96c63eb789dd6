"""What trains alone under GluonTS trains as a member."""

import threading

import numpy as np
import pytest
from fakes import Constant, Last, arrays, make_series, needs
from gluonts.model import Estimator, QuantileForecast, SampleForecast

from gluonts_ptse import MemberWarning, PTSEEstimator, PTSEPredictor, import_mxnet

pytestmark = pytest.mark.filterwarnings("error::gluonts_ptse.MemberWarning")


class Plain(Estimator):
    def train(self, data):
        return Constant(1)


class Validating(Estimator):
    def train(self, data, validation_set=None):
        return Constant(len(validation_set))


class Looking(Estimator):
    """Insists on known covariates that run so far past the target."""

    def __init__(self, ahead):
        super().__init__()
        self.ahead = ahead

    def train(self, data, validation_data=None):
        assert all(e["feat_dynamic_real"].shape[1] == len(e["target"]) + self.ahead for e in data)
        return Constant(1)


class Point(Constant):
    key = "mean"

    def predict_item(self, item):
        return QuantileForecast(np.full((1, 6), self.value), item["start"], [self.key])


class Median(Point):
    key = "0.5"


class Remembering(Constant):
    """What it is told about each series isn't among its constructor's arguments."""

    levels = {}

    def centre(self, item):
        return self.levels.get(item["item_id"], 0)


class Unseeded(Constant):
    def predict_item(self, item):
        return SampleForecast(np.random.default_rng().normal(9, 1, (20, 6)), item["start"])


def medians(members, series, validation=None, **settings):
    predictor = PTSEEstimator("h", 6, members=members, combiner="mean", **settings).train(
        series, validation
    )
    return arrays(predictor.predict(series))[:, 5]


@pytest.mark.slow
def test_validation_data_goes_to_whichever_parameter_takes_it():
    assert (medians({"a": Plain(), "b": Validating()}, make_series(1), make_series(5)) == 3).all()


@pytest.mark.parametrize("holdout", [False, True])
def test_each_estimator_gets_known_covariates_as_far_as_it_needs(holdout):
    series = [{**entry, "feat_dynamic_real": np.ones((1, 230))} for entry in make_series(2)]
    assert (medians({"a": Looking(0), "b": Looking(6)}, series, holdout=holdout) == 1).all()


@pytest.mark.parametrize("kind", [Point, Median])
def test_a_point_forecast_stands_for_every_level(kind):
    with pytest.warns(MemberWarning, match="A mean or a single level stands for all"):
        assert (medians({"a": kind(8), "b": Constant(2)}, make_series(1)) == 5).all()


def test_a_member_that_forgets_on_saving_is_named(tmp_path):
    member = Remembering(0)
    member.levels = {"s1": 40}
    predictor = PTSEPredictor.fit(make_series(), "h", 6, members={"fine": Last(0), "table": member})
    for model in (predictor, predictor.update(make_series())):
        with pytest.raises(RuntimeError, match="'table' can't be saved .*forecasts otherwise"):
            model.serialize(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_member_that_never_repeats_itself_can_still_be_saved(tmp_path):
    PTSEPredictor.fit(make_series(), "h", 6, members={"a": Unseeded(0)}).serialize(tmp_path)
    assert list(PTSEPredictor.deserialize(tmp_path).members) == ["a"]


@needs("torch")
def test_lightning_callbacks_run(tmp_path, monkeypatch):
    from gluonts.torch import SimpleFeedForwardEstimator
    from lightning.pytorch import callbacks

    monkeypatch.chdir(tmp_path)
    epochs = []

    class Counting(callbacks.Callback):
        def __init__(self):
            self.lock = threading.Lock()  # which can't be copied

        def on_train_epoch_end(self, trainer, module):
            epochs.append(trainer.current_epoch)

    stock = [callbacks.DeviceStatsMonitor(), callbacks.TQDMProgressBar(), callbacks.ModelSummary()]
    settings = {"max_epochs": 2, "callbacks": [Counting(), *stock]}
    member = SimpleFeedForwardEstimator(6, num_batches_per_epoch=1, trainer_kwargs=settings)
    medians({"a": member}, make_series(1), make_series(1), num_windows=1)
    assert epochs == [0, 1] and len(member.trainer_kwargs["callbacks"]) == 4
    assert not list(tmp_path.iterdir())


@needs("mxnet")
def test_ctrl_c_in_an_mxnet_members_second_epoch_stops_the_fit():
    import_mxnet()
    from gluonts import mx
    from gluonts.mx.trainer.callback import Callback

    class Pressing(Callback):
        def on_train_epoch_end(self, epoch_no, **details):
            if epoch_no:
                raise KeyboardInterrupt
            return True

    trainer = mx.Trainer(epochs=3, num_batches_per_epoch=1, callbacks=[Pressing()])
    with pytest.raises(KeyboardInterrupt):
        medians({"a": mx.SimpleFeedForwardEstimator(6, trainer=trainer)}, make_series(1))
