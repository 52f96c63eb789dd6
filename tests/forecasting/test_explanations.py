"""`result.explain()`, against Shapley values that are worked out from the members' formulas."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from fakes import Constant, hide_extras, needs
from pandas.testing import assert_frame_equal

from gluonts_ptse import PTSEEstimator, auto_forecast, read_series
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import table as partitioning
from gluonts_ptse.forecasting.explanation import table as explaining
from gluonts_ptse.forecasting.explanation.shapley import shapley_weights

STEPS, LENGTH = 6, 60


def demand(flyer, price, display_is_end, display_is_front):
    return (
        100 + 30 * flyer * (5 - price) + 7 * price * display_is_end * flyer + 9 * display_is_front
    )


class Demand(Constant):
    """The rows are in the order of their names. It ignores the first."""

    def centre(self, item):
        _, end, front, flyer, price = item["feat_dynamic_real"][:, len(item["target"]) :]
        return demand(flyer, price, end, front)


def shops(count=3, end="2024-10-06"):
    random, days = np.random.default_rng(0), pd.date_range(end=end, periods=LENGTH + STEPS)
    keys = [[f"s{at}" for at in range(count)], days]
    rows = pd.MultiIndex.from_product(keys, names=["item_id", "timestamp"]).to_frame(index=False)
    rows["flyer"] = 1 * (random.random(len(rows)) < 0.6)  # so its median isn't its usual value
    rows["price"] = random.uniform(1, 4, len(rows)).round(2)
    rows["display"] = random.choice(["none", "end", "front"], len(rows))
    rows["baseline"] = random.random(len(rows))
    sales = demand(rows.flyer, rows.price, rows.display == "end", rows.display == "front")
    noisy = sales + random.normal(size=len(rows))
    return rows.assign(target=noisy.mask(rows["timestamp"].isin(days[-STEPS:])))


@pytest.fixture(autouse=True)
def _plain_install(request, monkeypatch):
    if "tiny_chronos" not in request.fixturenames:
        hide_extras(monkeypatch)


@pytest.fixture(scope="module")
def model():
    series = read_series(shops(), known_columns=["flyer", "price", "display", "baseline"])
    return PTSEEstimator("D", STEPS, members={"demand": Demand(0)}, combiner="mean").train(series)


def brute_force(game, players):
    """The mean marginal contribution over every order."""
    orders = list(permutations(players))
    return {
        player: sum(
            game({*order[: order.index(player) + 1]}) - game({*order[: order.index(player)]})
            for order in orders
        )
        / len(orders)
        for player in players
    }


def test_the_parts_are_the_shapley_values_of_covariates_that_interact(model):
    rows = shops()
    result, plan = auto_forecast(rows, model=model), rows[rows["target"].isna()]
    medians = plan["item_id"].map(rows.dropna().groupby("item_id")["price"].median())

    def game(planned):
        display = plan["display"] if "display" in planned else plan["display"].str[:0]
        price = plan["price"] if "price" in planned else medians
        flyer = plan["flyer"] * ("flyer" in planned)
        return demand(flyer, price, display == "end", display == "front").to_numpy() + 1

    parts = result.explain()
    assert list(parts)[2:] == ["baseline", "baseline_covariate", "display", "flyer", "price"]
    assert_frame_equal(parts.iloc[:, :2], result.table.iloc[:, :2])
    for name, expected in brute_force(game, ["flyer", "price", "display"]).items():
        np.testing.assert_allclose(parts[name], expected, atol=1e-3)
    np.testing.assert_allclose(parts["baseline"], game(set()), atol=1e-3)
    np.testing.assert_allclose(parts.iloc[:, 2:].sum(axis=1), result.table["mean"], rtol=1e-9)
    assert (parts["baseline_covariate"] == 0).all()  # no member reads it

    some = parts[parts["item_id"] != "s1"].reset_index(drop=True)
    assert_frame_equal(result.explain("s2", "s0"), some)
    with pytest.raises(ValueError, match="no series 's9'"):
        result.explain("s9")


@pytest.mark.parametrize("count", [8, 50])
def test_samples_are_exact_for_pairs_and_stay_within_the_budget(count):
    pairs = np.triu(np.random.default_rng(0).normal(size=(count, count)))
    weights = shapley_weights(count, seed=1)
    values = sum(pairs[np.ix_([*own], [*own])].sum() * each for own, each in weights.items())
    np.testing.assert_allclose(values, (pairs + pairs.T).sum(axis=1) / 2, atol=1e-12)
    assert len(weights) <= 128


class Product(Constant):
    def centre(self, item):
        return item["feat_dynamic_real"][:, len(item["target"]) :].prod(axis=0)


@pytest.mark.slow
def test_sampled_parts_add_up_and_ignore_the_order_of_the_columns():
    rows, names = shops(1), [f"x{at}" for at in range(8)]
    rows[names] = np.random.default_rng(1).uniform(1, 2, (len(rows), 8))
    both = []
    for order in (names, names[::-1]):
        series = read_series(rows, known_columns=order)
        model = PTSEEstimator("D", STEPS, members={"own": Product(0)}, combiner="mean").train(
            series
        )
        result = auto_forecast(series, model=model)
        both.append(result.explain()[["baseline", *names]])
    assert_frame_equal(*both, atol=1e-4)
    assert (both[0] != 0).all(axis=None)
    np.testing.assert_allclose(both[1].sum(axis=1), result.table["mean"])


def test_a_holiday_has_its_own_part_and_unread_covariates_have_none():
    days = pd.date_range("2022-01-01", "2024-10-06")
    sales = np.where(days.strftime("%m-%d") == "10-03", 40, 100.0)  # the Day of German Unity
    sales += np.random.default_rng(0).normal(size=len(days))
    rows = pd.DataFrame({"day": days, "sales": sales, "holidays": days.day})
    rows.loc[len(days) - STEPS :, "sales"] = np.nan
    series = read_series(rows, known_columns="holidays")
    model = PTSEEstimator("D", STEPS, members=["npts"], combiner="mean", holidays="DE").train(
        series
    )
    parts = auto_forecast(series, model=model).explain()
    assert parts["holidays"].tolist() == pytest.approx([0, 0, -60, 0, 0, 0], abs=4)
    assert parts["baseline"].tolist() == pytest.approx([100] * 6, abs=4)
    assert (parts["holidays_covariate"] == 0).all()


@pytest.mark.slow
def test_without_covariates_all_is_baseline_and_an_edit_gets_a_warning(tmp_path, caplog):
    result = auto_forecast(shops().dropna()[["item_id", "timestamp", "target"]], STEPS)
    assert result.explain().iloc[:, 2:].to_dict("list") == {"baseline": [*result.table["mean"]]}
    result.table.sort_values("mean", inplace=True)
    result.save(tmp_path, explain=True)
    assert "edited" not in caplog.text and (tmp_path / "explanation.csv").exists()
    total = result.table["mean"].sum()
    result.table.loc[0, "mean"] += 50
    assert result.totals(by=[])["mean"].sum() == pytest.approx(total)
    result.save(tmp_path)
    assert caplog.text.count("result.table was edited") == 2
    assert not (tmp_path / "explanation.csv").exists()  # it would be an earlier run's


def test_a_notice_comes_before_a_long_wait(model, monkeypatch, caplog):
    result = auto_forecast(shops(), model=model)
    object.__setattr__(result.made, "seconds", 40.0)
    monkeypatch.setattr(explaining, "_explain_partition", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.explain()
    assert "will take about 10 minutes, since it makes 15 what-if" in caplog.text


@pytest.mark.slow
def test_a_partitioned_table_has_the_same_explanation_in_parts(model, tmp_path, monkeypatch):
    fsspec = pytest.importorskip("fsspec")
    for name, size in {"BUCKET_CELLS": 1500, "SPILL_CELLS": 2000, "SAMPLE_ROWS": 150}.items():
        monkeypatch.setattr(partitioning, name, size)
    (folder := tmp_path / "sales").mkdir()
    (rows := shops(8)).to_parquet(folder / "a.parquet")
    expected = auto_forecast(rows, model=model).explain()
    result = auto_forecast(folder, model=model)
    other = min(set(rows["item_id"]) - {entry["item_id"] for entry in result.series})
    own = expected[expected["item_id"] == other].reset_index(drop=True)
    assert_frame_equal(result.explain(other), own)
    with pytest.raises(ValueError, match="no series 's9'"):
        result.explain("s0,s9")

    monkeypatch.setattr("gluonts_ptse.ensemble.storage.upload", lambda *_: None)
    result.save("memory://explained", explain=True)
    store = fsspec.filesystem("memory")
    parts = [pd.read_parquet(store.open(x)) for x in store.glob("/explained/explanation*/part-*")]
    store.rm("/explained", recursive=True)
    written = pd.concat(parts).sort_values(["item_id", "timestamp"])
    assert len(parts) > 1 and np.allclose(written.iloc[:, 2:], expected.iloc[:, 2:])


@pytest.mark.slow
def test_the_command_keeps_a_users_file_of_the_same_name(tmp_path, capsys):
    shops().to_csv(data := tmp_path / "sales.csv", index=False)
    (tmp_path / "explanation.csv").write_text("mine\n")
    flags = [f"--prediction-length={STEPS}", "--known-columns=flyer", f"--output={tmp_path}"]
    assert main(["forecast", str(data), *flags, "--explain"]) == 0
    parts, table = (pd.read_csv(tmp_path / f"{x}.csv") for x in ("explanation", "forecast"))
    np.testing.assert_allclose(parts["baseline"] + parts["flyer"], table["mean"])
    assert (tmp_path / "history/replaced/explanation.csv").read_text() == "mine\n"
    assert "explanation.csv" in capsys.readouterr().out


@needs("chronos")
def test_a_what_if_asks_chronos_only_about_the_plans_that_changed(tiny_chronos, monkeypatch):
    from gluonts_ptse.members.families.pretrained import memo

    rows, asked = shops(4), []
    series = read_series(rows, known_columns="price")
    settings = {"members": ["chronos"], "combiner": "mean", "pretrained": str(tiny_chronos)}
    model = PTSEEstimator("D", STEPS, num_windows=1, **settings).train(series)
    first, pipeline = auto_forecast(rows, model=model).table, model.members["chronos"].pipeline
    real = pipeline.predict
    monkeypatch.setattr(pipeline, "predict", lambda x, *a, **k: asked.extend(x) or real(x, *a, **k))
    rows.loc[len(rows) - 2, "price"] = 1.0
    what_if = auto_forecast(rows, model=model).table
    assert len(asked) == 1 and not what_if.equals(first)
    memo._answers.clear()
    assert_frame_equal(what_if, auto_forecast(rows, model=model).table, rtol=1e-5)
    assert len(asked) == 5
