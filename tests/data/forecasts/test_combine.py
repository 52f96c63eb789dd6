"""`combine_forecasts` and `ptse combine`."""

import argparse
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from gluonts_ptse.cli import combine, reading
from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.data.options import OPTION_NAMES
from gluonts_ptse.tables import combine_forecasts

LEVELS = ["0.1", "0.5", "0.9"]
RANDOM = np.random.default_rng(0)
TARGET = RANDOM.normal(10, 1, (2, 6, 8))  # [series, window, step]
FORECASTS = (
    RANDOM.normal(0, 0.1, (2, 6, 8, 2, 1)) + np.array([[10], [13]]) + np.array([-1.28, 0, 1.28])
)


def long_table(stride=8):
    """The last window has no actuals."""
    series, window, step, model = np.indices(FORECASTS.shape[:4]).reshape(4, -1)
    cutoff = pd.Timestamp("2024-01-01") + pd.to_timedelta(window * stride, "D")
    return pd.DataFrame(
        {
            "item_id": np.array(["007", "NA"])[series],
            "timestamp": cutoff + pd.to_timedelta(step + 1, "D"),
            "cutoff": cutoff,
            "model": np.array(["good", "high"])[model],
            "actual": np.where(window < 5, TARGET[series, window, step], np.nan),
            **dict(zip(LEVELS, FORECASTS.reshape(-1, 3).T, strict=True)),
        }
    )


def by_level(table):
    keys = [name for name in table if name not in LEVELS]
    return table.melt(keys, var_name="quantile", value_name="forecast")


def by_model(table):
    wide = table.pivot(index=["item_id", "timestamp", "cutoff", "actual"], columns="model")
    return wide.set_axis([f"{model}_q{level}" for level, model in wide], axis=1).reset_index()


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table: table,
        lambda table: table.sample(frac=1, random_state=0).iloc[:, ::-1],
        lambda table: table.drop(columns="cutoff"),
        lambda table: table.assign(cutoff=table["cutoff"].where(table["actual"].notna())),
        lambda table: table.assign(actual=table["actual"].where(table["model"] == "good")),
        lambda table: table.rename(columns={"0.1": "P10", "0.5": "median", "0.9": "q0.9"}),
        by_level,
        by_model,
    ],
)
def test_every_layout_gives_what_the_combiner_gives_on_arrays(reshape):
    fitted = get_combiner("ptse").fit(TARGET[:, :5], FORECASTS[:, :5], [0.1, 0.5, 0.9])
    combined = combine_forecasts(reshape(long_table()))
    np.testing.assert_allclose(combined[LEVELS], fitted.combine(FORECASTS[:, 5:]).reshape(-1, 3))
    assert combined["item_id"].tolist() == ["007"] * 8 + ["NA"] * 8
    assert combined["timestamp"].iloc[0] == pd.Timestamp("2024-02-11")
    assert (combined["mean"] - 10).abs().max() < 1


@pytest.mark.parametrize("combiner", ["ptse", "model_rank"])
@pytest.mark.parametrize("cutoffs", [True, False])
def test_no_forecast_depends_on_an_actual_from_its_future(combiner, cutoffs):
    # With cutoffs the windows overlap, so that earlier ones hold later actuals too.
    table = long_table(stride=3) if cutoffs else long_table().drop(columns="cutoff")
    moment = pd.Timestamp("2024-01-10")
    hidden = table["cutoff"] == moment if cutoffs else table["timestamp"].dt.day.isin([11, 12])
    table.loc[hidden & (table["item_id"] == "007"), "actual"] = np.nan

    def early(changed):
        actual = table["actual"] + 3 * changed
        combined = combine_forecasts(table.assign(actual=actual), combiner=combiner)
        if cutoffs:
            return combined[combined["cutoff"] == moment][LEVELS].to_numpy()
        return combined[combined["timestamp"] <= "2024-01-12"][LEVELS].to_numpy()

    unchanged = early(False)
    np.testing.assert_array_equal(early(table["timestamp"] > moment), unchanged)
    assert not np.allclose(early(table["timestamp"] <= moment), unchanged)


def test_with_every_actual_the_last_cutoff_is_combined(caplog):
    complete = long_table().fillna({"actual": 99.0})
    pd.testing.assert_frame_equal(combine_forecasts(complete), combine_forecasts(long_table()))
    assert "every row has an actual" in caplog.text
    with pytest.raises(ValueError, match="nothing to combine"):
        combine_forecasts(complete.drop(columns="cutoff"))


def test_new_series_short_windows_and_absent_models_are_served():
    table = long_table()
    future = table[table["actual"].isna() & (table["item_id"] == "NA")]
    extra = [
        future.assign(item_id="new"),
        future[future["model"] == "high"].head(3).assign(item_id="one model"),
        future.iloc[[0, 3]].assign(item_id="patchy"),
        future.assign(item_id="too early", cutoff=pd.Timestamp("2020-01-01")),
    ]
    combined = combine_forecasts(pd.concat([table, *extra])).set_index("item_id")
    assert len(combined) == 16 + 8 + 3 + 2 + 8
    assert np.isfinite(combined[["mean", *LEVELS]]).all(axis=None)
    assert combined.loc["new", "0.5"].mean() < 11
    assert combined.loc["one model", "0.5"].mean() > 11
    np.testing.assert_allclose(combined.loc["patchy", LEVELS], extra[2][LEVELS])
    np.testing.assert_allclose(combined.loc["too early", LEVELS], FORECASTS[1, 5].mean(axis=1))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="actual"), "no actuals.*--target-column"),
        (lambda t: t.drop(columns="model"), "no models' quantiles.*--model-column"),
        (lambda t: pd.concat([t, t.head(1)]), "row 193.*repeated.*row 1\\."),
        (lambda t: t.assign(actual=t["actual"] + t.index % 2), "row 2, column 'actual'"),
        (lambda t: t.assign(cutoff=t["timestamp"].max()), "row 1.*cutoff is after"),
        (lambda t: t.assign(cutoff=t["cutoff"].dt.tz_localize("UTC")), "can't be compared"),
        (lambda t: t.assign(p10=1.0), "same forecast"),
        (lambda t: by_level(t).replace({"quantile": {"0.9": "90"}}), "not a quantile level"),
    ],
)
def test_a_bad_table_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        combine_forecasts(spoil(long_table()), combiner="model_rank")


@pytest.mark.parametrize("freq", ["D", 1])
def test_frames_that_statsforecast_made(freq, save, caplog):
    statsforecast = pytest.importorskip("statsforecast")
    from statsforecast.models import HistoricAverage, Naive

    times = pd.date_range("2024-01-01", periods=48) if freq == "D" else np.arange(48)
    data = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 48), "ds": np.tile(times, 2)})
    data["y"] = TARGET.ravel()
    models = statsforecast.StatsForecast([Naive(), HistoricAverage()], freq=freq)
    past = models.cross_validation(df=data, h=4, step_size=2, n_windows=8, level=[80, 95])
    future = models.forecast(df=data, h=4, level=[80, 95])
    both = pd.concat([past, future]).assign(PointOnly=1.0)

    averaged = combine_forecasts(both, combiner="mean")
    suffixes = {"mean": "", "0.025": "-lo-95", "0.1": "-lo-80", "0.5": "", "0.9": "-hi-80"}
    assert list(averaged) == ["item_id", "timestamp", "cutoff", *suffixes, "0.975"]
    for level, suffix in suffixes.items():
        expected = (future[f"Naive{suffix}"] + future[f"HistoricAverage{suffix}"]) / 2
        np.testing.assert_allclose(averaged[level], expected, rtol=1e-6)
    assert averaged["timestamp"].tolist() == future["ds"].tolist()
    assert "'PointOnly'" in caplog.text

    from_file = combine_forecasts(save(both.to_csv()))
    pd.testing.assert_frame_equal(from_file, combine_forecasts(both), rtol=1e-3)
    assert combine_forecasts(past)["cutoff"].tolist() == [past["cutoff"].max()] * 8


def run_command(*argv):
    parser = argparse.ArgumentParser()
    combine.add_arguments(parser)
    combine.run(parser.parse_args(map(str, argv)))


def test_a_model_that_is_spelled_two_ways_is_one_model(caplog):
    rows = [
        (t, m, 5 + t % 2 if t < 6 else None, t + len(m), 9 + t)
        for t in range(7)
        for m in ("ets", "arima")
    ]
    clean = pd.DataFrame(rows, columns=["timestamp", "model", "actual", "0.1", "0.9"])
    typed = clean.copy()
    typed.loc[0, "model"] = "ETS"
    pd.testing.assert_frame_equal(combine_forecasts(typed), combine_forecasts(clean))
    assert "'ETS' to be 'ets'" in caplog.text
    rivals = clean.replace({"arima": "ETS"})
    assert combine_forecasts(rivals, combiner="mean")["0.1"].tolist() == [10]


def test_several_columns_name_a_series():
    rows = [(shop, 1, 0, "m", 1, 2) for shop in "ab"]
    table = pd.DataFrame(rows, columns=["shop", "sku", "ds", "model", "0.1", "0.9"])
    combined = combine_forecasts(table, combiner="mean", id_column=["shop", "sku"])
    assert combined["item_id"].tolist() == ["a/1", "b/1"]


def test_the_command_reads_a_spreadsheet_export(save, tmp_path):
    table = long_table().rename(columns={"model": "Modell"}).replace({"item_id": {"NA": "=NA"}})
    path = save(table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16"))
    run_command(path, "--output", tmp_path / "out.csv", "--model-column", "modell")
    written = pd.read_csv(tmp_path / "out.csv", dtype={"item_id": str})
    assert written["item_id"].unique().tolist() == ["007", "'=NA"]
    assert written["timestamp"][0] == "2024-02-11"
    np.testing.assert_allclose(written[LEVELS], combine_forecasts(long_table())[LEVELS], 5e-7)
    with pytest.raises(ValueError, match="overwrite the input"):
        run_command(path, "--output", path)


def test_every_option_has_a_flag():
    parser = argparse.ArgumentParser()
    reading.add_reading_arguments(parser)
    assert set(vars(parser.parse_args([]))) == set(OPTION_NAMES)
    args = parser.parse_args(["--known-columns", "a,b", "--known-columns", "c"])
    assert reading.reading_options(args) == {"known_columns": ["a", "b", "c"]}
    assert "%d/%m/%Y" in parser.format_help()


def test_the_flags_load_nothing_heavy():
    code = "import sys, gluonts_ptse.cli.combine; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_ptse_adaptive_leaves_out_windows_that_overlap():
    actual = np.random.default_rng(0).normal(10, 1, 40)
    table = pd.DataFrame(
        {"cutoff": cutoff, "timestamp": time, "model": model, "0.1": mid - 1, "0.9": mid + 1}
        | {"actual": actual[time] if time <= 33 else None}
        for cutoff in [*range(31), 33]
        for time in range(cutoff + 1, cutoff + 4)
        for model, mid in (("last", actual[cutoff]), ("flat", 10))
    )
    thinned = table[table["cutoff"] % 3 == 0]
    assert combine_forecasts(table, combiner="ptse_adaptive").equals(
        combine_forecasts(thinned, combiner="ptse_adaptive")
    )
    assert not combine_forecasts(table).equals(combine_forecasts(thinned))
