"""Text covariates, a plan in a table of its own, and one forecast date."""

import json

import numpy as np
import pandas as pd
import pytest

from gluonts_ptse import read_series
from gluonts_ptse.data.series.known import planned_series

KEYS = {"id_column": ["store", "product"], "target_column": "units"}
KNOWN = {**KEYS, "known_columns": ["price", "promotion"]}
DAYS = pd.date_range("2024-01-29", periods=6)
SALES = pd.DataFrame(
    [
        (store, product, day, 10.0, 2.0, promotion)
        for store, product in [(1, "milk"), (1, "tea"), (2, "milk")]
        for day, promotion in zip(DAYS[:3], ["flyer", None, "coupon"], strict=True)
    ],
    columns=["store", "product", "date", "units", "price", "promotion"],
)
PLAN = pd.DataFrame({"date": DAYS[3:], "price": [1.5, 2.5, 3], "promotion": ["Flyer", "none", ""]})
AHEAD = [[1.5, 2.5, 3], [0, 0, 0], [1, 0, 0]]


def ahead(series):
    return {e["item_id"]: e["feat_dynamic_real"][:, len(e["target"]) :].tolist() for e in series}


def test_words_become_rows_in_the_order_that_the_schema_fixes(caplog):
    series = read_series(SALES, **KNOWN)
    names = series.names.covariates["feat_dynamic_real"]
    assert names == ("price", "promotion=coupon", "promotion=flyer") and not caplog.text
    assert next(iter(series))["feat_dynamic_real"].tolist() == [[2, 2, 2], [0, 0, 1], [1, 0, 0]]
    later = SALES.assign(promotion=["FLYER", "flyer", "2 for 1"] * 3)
    again = read_series(later, schema=json.loads(json.dumps(series.schema)))
    assert next(iter(again))["feat_dynamic_real"][1:].tolist() == [[0, 0, 0], [1, 1, 0]]
    assert "has not seen '2 for 1' beside a value, so it counts as 'none'" in caplog.text


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        (["0", "a", "b"], ("x=a", "x=b")),
        (["N", "N", "Y"], ("x=Y",)),
        (["10% off", "", "20% off"], ("x=10% off", "x=20% off")),
        (["yes", "no", "no"], ("x",)),
        (["$1.5", "n/a", "2"], ("x",)),
        (["none"] * 3, ()),
    ],
)
def test_which_columns_are_text(cells, names):
    frame = pd.DataFrame({"date": DAYS[:3], "target": 1.0, "x": cells})
    assert read_series(frame, known_columns="x").names.covariates["feat_dynamic_real"] == names


def test_a_typo_among_numbers_and_too_many_words_are_refused():
    frame = pd.DataFrame({"date": pd.date_range("2024", periods=102), "target": 1.0})
    with pytest.raises(ValueError, match="'oops' is not a number"):
        read_series(frame.assign(x=["2.99"] * 101 + ["oops"]), known_columns="x")
    with pytest.raises(ValueError, match="102 different words"):
        read_series(frame.assign(x=[f"deal {n}" for n in range(102)]), known_columns="x")


def test_a_word_that_only_the_future_has_is_not_learned(caplog):
    series = read_series(SALES, **KNOWN, as_of="2024-01-30")
    assert series.schema["known_words"] == {"promotion": ["none", "flyer"]}
    assert "has not seen 'coupon'" in caplog.text


def test_a_plan_serves_the_series_whose_keys_it_has(caplog):
    assert list(ahead(read_series(SALES, **KNOWN, future=PLAN)).values()) == [AHEAD] * 3
    by_product = read_series(SALES, **KNOWN, future=PLAN.assign(Product="milk"))
    assert ahead(by_product) == {"1/milk": AHEAD, "1/tea": [[], [], []], "2/milk": AHEAD}
    by_name = read_series(SALES, **KNOWN, future=PLAN.assign(item_id="1/tea"))
    assert ahead(by_name)["1/tea"] == AHEAD and not caplog.text
    planned = planned_series(by_product, 3)
    assert list(planned.names.keys["store"]) == [1, 2] and "steps ahead: '1/tea'" in caplog.text
    assert not len(planned_series(by_product, 4))


def test_a_plan_may_be_in_another_dialect_or_layout(save):
    text = "Plan\nPRICE;Date;Promotion\n1,5;01/02/2024;flyer\n2,5;02/02/2024;\n3;03/02/2024;-\n"
    series = read_series(SALES, **KNOWN, future=save(text.encode("utf-16")))
    assert ahead(series)["1/milk"] == AHEAD
    assert series.schema == read_series(SALES, **KNOWN).schema
    across = save("product,2024-02-01,2024-02-02\nmilk,flyer,coupon\ntea,none,flyer\n")
    series = read_series(SALES, **KEYS, known_columns="promotion", future=across)
    assert ahead(series)["2/milk"] == [[0, 1], [1, 0]] and ahead(series)["1/tea"] == [
        [0, 0],
        [0, 1],
    ]


def test_a_plan_replaces_the_future_but_not_the_past():
    plan = pd.DataFrame({"date": DAYS, "price": 9.0})
    series = read_series(SALES, **KNOWN, as_of=DAYS[1], future=plan)
    assert next(iter(series))["feat_dynamic_real"].tolist() == [[2, 2, 9], [1, 0, 0]]


def test_gaps_and_unknown_series_in_a_plan_get_a_notice(caplog):
    plan = pd.concat([PLAN.drop(1).assign(store=store, note="x") for store in (1, 2, 3)])
    series = read_series(SALES, **KNOWN, future=plan)
    assert ahead(series)["1/tea"] == [[1.5, 1.5, 3], [0, 0, 0], [1, 0, 0]]
    assert len(caplog.messages) == 3
    for words in ("did not use 'note'", "no series for '3'", "'price' of '1/milk' on 2024-02-02"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (PLAN.drop(columns="price"), "The plan has no column 'price'"),
        (PLAN.assign(store="01"), "plans for '01', but the data's series are '1/milk'"),
        (PLAN[1:], "nothing for 2024-02-01"),
        (PLAN.assign(date=DAYS[:3]), "nothing for 2024-02-01"),
        (PLAN.assign(date=DAYS[3:] + pd.Timedelta(hours=9)), "falls between the steps"),
        (pd.concat([PLAN, PLAN]), "repeated time stamp"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(plan, message):
    with pytest.raises(ValueError, match=message):
        read_series(SALES, **KNOWN, future=plan)


def test_a_plan_needs_known_columns():
    with pytest.raises(ValueError, match="--known-columns"):
        read_series(SALES, **KEYS, future=PLAN)


@pytest.mark.parametrize(
    ("times", "planned"),
    [
        (pd.date_range("2024-01-31", periods=3, freq="ME"), ["2024-04", "2024-05"]),
        (pd.bdate_range("2024-01-03", periods=3), ["2024-01-08", "2024-01-09"]),
        (
            pd.date_range("2024-07-01", periods=3, freq="h", tz="Europe/Berlin"),
            ["2024-07-01 03:00", "2024-07-01 04:00"],
        ),
    ],
)
def test_a_plan_follows_the_calendar(times, planned):
    sales = pd.DataFrame({"date": times, "target": 1.0, "x": 0.0})
    plan = pd.DataFrame({"date": planned, "x": [1, 2]})
    freq = "B" if times.freqstr == "B" else None
    assert ahead(read_series(sales, known_columns="x", future=plan, freq=freq)) == {
        "target": [[1, 2]]
    }


def test_as_of_ends_every_series_on_one_date(plain, caplog):
    wide = pd.DataFrame({"a": [1, 2, 3, 4], "b": [1, np.nan] + [np.nan] * 2}, DAYS[:4])
    wide["new"] = [np.nan] * 3 + [5]
    expected = {"a": ("2024-01-29", [1, 2, 3]), "b": ("2024-01-29", [1, None, None])}
    assert plain(read_series(wide, as_of="31/01/2024")) == expected and "'new'" in caplog.text
    orders = pd.DataFrame({"item_id": "a", "date": DAYS[:2], "target": 1.0})
    zeros = read_series(orders, as_of=DAYS[3].date(), absent="zero")
    assert plain(zeros)["a"][1] == [1, 1, 0, 0] and "2 steps up to --as-of" in caplog.text


@pytest.mark.parametrize(
    ("freq", "zone", "as_of", "last"),
    [
        ("h", None, "2024-03-02", "2024-03-02 23:00"),
        ("h", "Europe/Berlin", "2024-04-02 05:00", "2024-04-02 05:00"),
        ("h", "Europe/Berlin", pd.Timestamp("2024-04-02 05:00", tz="UTC"), "2024-04-02 07:00"),
        ("B", None, "2024-03-10", "2024-03-08"),
        ("W-MON", None, "2024-03-17", "2024-03-11"),
        ("ME", None, "2024-05", "2024-05-31"),
        ("ME", None, "2024-05-30", "2024-04-30"),
    ],
)
def test_as_of_keeps_the_stamps_up_to_it(freq, zone, as_of, last):
    times = pd.date_range("2024-03-01", "2024-07-01", freq=freq, tz=zone)
    (entry,) = read_series(pd.Series(1.0, times), as_of=as_of)
    assert times[len(entry["target"]) - 1] == pd.Timestamp(last, tz=zone)


def test_as_of_cuts_gluonts_entries_too(save, plain):
    entries = [{"start": "2024-01-29", "target": [1] * n, "item_id": str(n)} for n in (1, 4)]
    path = save("\n".join(map(json.dumps, entries)), "data.jsonl")
    series = read_series(path, freq="D", as_of="2024-01-30")
    assert [target for _, target in plain(series).values()] == [[1, None], [1, 1]]


@pytest.mark.parametrize("as_of", ["2023-01-01", "2204-01-31", "soon"])
def test_a_wrong_as_of_is_refused(as_of):
    with pytest.raises(ValueError, match="--as-of"):
        read_series(SALES, **KEYS, as_of=as_of)
