import numpy as np
import pytest
from fakes import make_series
from gluonts.model import Predictor

from gluonts_ptse.members.isolation import isolated, seed_everything

gluonts_torch = pytest.importorskip("gluonts.torch")

from gluonts_ptse.members.families.torch import shortcuts  # noqa: E402


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plain", "quick"),
    [
        (gluonts_torch.DeepAREstimator, shortcuts.QuickDeepAREstimator),
        (gluonts_torch.TemporalFusionTransformerEstimator, shortcuts.QuickTFTEstimator),
    ],
)
def test_the_shortcuts_change_no_bit_of_gluonts_forecasts(plain, quick, tmp_path):
    series = [{**each, "target": np.float32(each["target"])} for each in make_series(5, 120)]
    series[2]["start"] += 5
    series[4]["target"] = series[4]["target"][:-3]
    forecasts = []
    for estimator in (plain, quick):
        trainer = {"max_epochs": 1, "default_root_dir": tmp_path, "logger": False}
        folder = tmp_path / estimator.__name__
        folder.mkdir()
        with isolated(None, training=False):
            seed_everything(0)
            settings = {"num_batches_per_epoch": 2, "trainer_kwargs": trainer}
            estimator("h", 9, context_length=12, **settings).train(series).serialize(folder)
            predictor = Predictor.deserialize(folder)
            seed_everything(1)
            forecasts.append(
                [[each.quantile(q) for q in (0.1, 0.5, 0.9)] for each in predictor.predict(series)]
            )
    assert np.isfinite(forecasts).all()
    np.testing.assert_array_equal(*forecasts)
