import numpy as np
import pandas as pd
import pytest
from fakes import TINY, Constant, FromCovariate, arrays, make_series, needs

from gluonts_ptse import MemberWarning, PTSEPredictor, import_mxnet, read_series

FIELDS = {
    "feat_dynamic_real": np.ones((1, 66)),
    "feat_dynamic_cat": np.ones((1, 66), int),
    "past_feat_dynamic_real": np.ones((2, 60)),
    "feat_static_cat": [1],
    "feat_static_real": [2.5],
}


class FromStatics(Constant):
    def centre(self, item):
        return item["feat_static_real"][0] + 100 * item["feat_static_cat"][0]


def with_fields(**fields):
    return [{**entry, **fields} for entry in make_series(2, 60)]


@pytest.mark.parametrize("members", ["local", {"mine": Constant(3)}], ids=["preset", "own"])
@pytest.mark.parametrize("field", FIELDS)
def test_a_covariate_that_no_member_reads_gets_a_notice(field, members, caplog):
    PTSEPredictor.fit(with_fields(**{field: FIELDS[field]}), "h", 6, members=members)
    (message,) = caplog.messages
    assert f"No member reads the covariates {field}," in message


def test_the_notice_spares_those_that_your_own_members_read(caplog):
    members = {"known": FromCovariate(0), "statics": FromStatics(0)}
    PTSEPredictor.fit(with_fields(**FIELDS), "h", 6, members=members, combiner="mean")
    assert "covariates feat_dynamic_cat and past_feat_dynamic_real, so" in caplog.text


def test_the_notice_names_a_tables_columns(caplog):
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.DataFrame({"date": days, "target": np.arange(40.0), "price": 2.0, "region": "north"})
    series = read_series(frame, known_columns=["price"], static_columns=["region"])
    PTSEPredictor.fit(series, "D", 2, members="local", combiner="mean")
    assert "'price' (feat_dynamic_real) and 'region' (feat_static_cat)" in caplog.text


def test_a_missing_known_value_gets_the_one_before_it(caplog):
    known = np.arange(66.0)[None]
    known[0, [0, 61, 62, 64]] = np.nan, np.nan, np.inf, np.nan
    series = with_fields(feat_dynamic_real=known)
    predictor = PTSEPredictor.fit(series, "h", 6, members={"a": FromCovariate(0)}, combiner="mean")
    caplog.clear()
    assert arrays(predictor.predict(series))[0, 5].tolist() == [60, 60, 60, 63, 63, 65]
    (message,) = caplog.messages
    assert "feat_dynamic_real has missing values, first in the series 's0'" in message
    assert np.isnan(known[0, 61])


def test_a_missing_static_value_gets_the_training_datas_usual_one(tmp_path, caplog):
    series = [
        {**entry, "feat_static_real": [size], "feat_static_cat": [code]}
        for entry, size, code in zip(
            make_series(4, 60), (1, 5, None, 90), (0, 2, 2, np.nan), strict=True
        )
    ]
    members = {"a": FromStatics(0)}
    PTSEPredictor.fit(series, "h", 6, members=members, combiner="mean").serialize(tmp_path)
    assert "feat_static_real has missing" in caplog.text and "feat_static_cat has" in caplog.text
    medians = arrays(PTSEPredictor.deserialize(tmp_path).predict(series[2:]))[:, 5, 0]
    assert medians.tolist() == [205, 290]


@needs("torch")
@pytest.mark.filterwarnings("error::gluonts_ptse.MemberWarning")
def test_a_network_trains_through_missing_covariates():
    known = np.where(np.arange(66) % 3, 1.0, np.nan)[None]
    series = with_fields(feat_dynamic_real=known, feat_static_real=[np.nan])
    predictor = PTSEPredictor.fit(series, "h", 6, members="torch_deepar", combiner="mean", **TINY)
    assert np.isfinite(arrays(predictor.predict(series))).all()


@needs("mxnet")
def test_a_network_that_skipped_every_batch_is_left_out():
    import_mxnet()
    from gluonts import mx

    trainer = mx.Trainer(epochs=2, num_batches_per_epoch=1, hybridize=False)
    blank = [lambda index: np.full(len(index), np.nan)]
    members = {"net": mx.DeepAREstimator("h", 6, trainer, time_features=blank), "npts": "npts"}
    with pytest.warns(MemberWarning, match="'net' .*learned nothing"):
        predictor = PTSEPredictor.fit(with_fields(), "h", 6, members=members)
    assert list(predictor.members) == ["npts"]
