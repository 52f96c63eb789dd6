"""GluonTS's JSON Lines, dataset folders and repository."""

import gzip
import json
from urllib.error import URLError

import numpy as np
import pandas as pd
import pytest
from gluonts.dataset.arrow import ArrowWriter, ParquetWriter
from gluonts.dataset.common import MetaData, TrainDatasets
from gluonts.dataset.jsonl import JsonLinesWriter
from gluonts.dataset.repository import datasets

from gluonts_ptse.data import read_series


def write_dataset(dataset_path, dataset_writer):
    """Like the *_nips datasets: the test entries are numbered apart from their series."""

    def entry(number, series, length):
        return {
            "item_id": number,
            "start": pd.Period("2012-01-01 00:00", "h"),
            "target": np.arange(length, dtype=np.float32) + series,
            "feat_static_cat": np.array([series]),
            "feat_dynamic_real": np.ones((2, length)),
        }

    train = [entry(at, at, 4) for at in range(2)]
    test = [entry(at, at % 2, 6 + at // 2 * 2) for at in range(14)]
    metadata = MetaData(freq="1H", prediction_length=2)
    TrainDatasets(metadata, train, test).save(str(dataset_path), dataset_writer, overwrite=True)


@pytest.mark.parametrize("writer", [JsonLinesWriter(), ParquetWriter(), ArrowWriter()])
def test_a_folder_that_gluonts_wrote(writer, tmp_path, plain):
    write_dataset(tmp_path / "set", writer)
    series = read_series(tmp_path / "set")
    assert (series.freq, series.prediction_length) == ("h", 2)
    assert plain(series)["1"] == ("2012-01-01 00:00", [1, 2, 3, 4])
    assert [entry["item_id"] for entry in series.test] == [str(at) for at in range(14)]
    assert series.test[3]["feat_static_cat"].tolist() == [1]
    assert series.test[3]["feat_dynamic_real"].shape == (2, 8)


def test_json_lines_need_a_frequency_and_keep_missing_values(read, plain):
    lines = '{"start": "2024-01-31", "target": [1, "NaN", null, NaN]}\n' * 2
    with pytest.raises(ValueError, match="--freq"):
        read(lines)
    series = read(gzip.compress(lines.encode()), freq="ME")
    assert plain(series) == dict.fromkeys("01", ("2024-01", [1, None, None, None]))
    assert plain(read(lines, schema=series.schema)) == plain(series)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"start": None}, "no 'start'"),
        ({"start": "soon"}, "not a date"),
        ({"target": [[1], [2]]}, "multivariate"),
        ({"target": [1, "two"]}, "not an array of numbers"),
        ({"target": [float("inf")]}, "not finite"),
    ],
)
def test_a_bad_entry_is_named(fault, message, read):
    good = {"start": "2024-01-01", "target": [1]}
    with pytest.raises(ValueError, match=f"row 2.*{message}"):
        read(f"{json.dumps(good)}\n{json.dumps(good | fault)}", freq="D")


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(datasets, "default_dataset_path", tmp_path / "cache")
    return lambda make: monkeypatch.setitem(datasets.dataset_recipes, "solar_nips", make)


def test_a_repository_name_goes_through_gluonts(recipe):
    recipe(write_dataset)
    assert len(read_series("solar_nips").test) == 14


def test_a_failed_download_says_where_to_put_the_folder(recipe):
    def offline(dataset_path, dataset_writer):
        dataset_path.mkdir()
        raise URLError("no route")

    recipe(offline)
    for reason in ("no route", "unfinished"):
        with pytest.raises(OSError, match=f"{reason}.*by hand.*cache.solar_nips"):
            read_series("solar_nips")


def test_an_unknown_name_is_a_missing_file(recipe):
    with pytest.raises(FileNotFoundError, match="not found: solar_nip.*dataset solar_nips"):
        read_series("solar_nip")


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not a GluonTS dataset"):
        read_series(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "writer",
    [
        JsonLinesWriter(),
        JsonLinesWriter(use_gzip=False, suffix=".jsonl"),
        ParquetWriter(flatten_arrays=False),
        ArrowWriter(stream=True, suffix=".arrow", compression="zstd"),
    ],
)
def test_each_frequency_starts_where_gluonts_saved_it(writer, tmp_path):
    every = "s 15min h 3h D 2D B W W-WED 2W M 2M Q Q-MAR Q-NOV 2Q Y Y-JUN 2Y-JUN"
    for freq in every.split():
        starts = [pd.Period(day, freq) for day in ("2021-01-04 10:17", "1999-12-31", "2020-08-19")]
        data = [{"start": start, "target": np.array([1, np.nan, 3])} for start in starts]
        TrainDatasets(MetaData(freq=freq), data, data).save(str(tmp_path / freq), writer)
        series = read_series(tmp_path / freq)
        assert [e["start"] for e in series] == [e["start"] for e in series.test] == starts, freq
        np.testing.assert_array_equal(series.test[0]["target"], [1, np.nan, 3])


def test_a_folder_that_a_writer_filled_states_its_frequency(tmp_path, plain):
    data = [{"start": pd.Period("2024-03", "M"), "target": np.array([1.0, 2])}]
    ArrowWriter(metadata={"freq": "M"}).write_to_folder(data, tmp_path)
    assert plain(read_series(tmp_path)) == {"0": ("2024-03", [1, 2])}
