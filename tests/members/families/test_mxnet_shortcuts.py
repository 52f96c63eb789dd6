import numpy as np
import pytest
from fakes import make_series, needs

from gluonts_ptse import import_mxnet
from gluonts_ptse.members.isolation import isolated, seed_everything
from gluonts_ptse.members.member import load_predictor, save_predictor


@pytest.mark.slow
@needs("mxnet")
@pytest.mark.parametrize("lags", [[1, 2, 5, 24], [30, 3]], ids=str)
@pytest.mark.parametrize("name", ["DeepAR", "Transformer"])
def test_the_shortcuts_change_no_bit_of_gluonts_samples(name, lags, tmp_path):
    import_mxnet()
    from gluonts import mx

    from gluonts_ptse.members.families.mxnet import shortcuts

    plain, quick = getattr(mx, f"{name}Estimator"), getattr(shortcuts, f"Quick{name}Estimator")
    series = [{**each, "target": np.float32(each["target"])} for each in make_series(5, 120)]
    series[1]["target"][-4] = np.nan
    series[2]["target"][:] = 0
    series[4]["target"] = series[4]["target"][:7]
    samples = []
    for estimator in (plain, quick):
        trainer = mx.Trainer(epochs=1, num_batches_per_epoch=2, hybridize=False)
        model = estimator("h", 9, context_length=12, lags_seq=list(lags), trainer=trainer)
        with isolated(model, training=True):
            seed_everything(0, model)
            save_predictor(model.train(series), tmp_path / estimator.__name__)
            predictor = load_predictor(tmp_path / estimator.__name__)
            seed_everything(1, model)
            samples.append([each.samples for each in predictor.predict(series)])
    assert type(predictor.prediction_net) is getattr(shortcuts, f"{name}Sampler")
    assert np.isfinite(samples).all()
    np.testing.assert_array_equal(*samples)
