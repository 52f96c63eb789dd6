"""Notices are records, which threads keep apart and partitions merge."""

import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from fakes import entries_of, hide_extras, shortened

from gluonts_ptse import MemberWarning, PTSEEstimator, PTSEPredictor, auto_forecast
from gluonts_ptse.diagnostics.notices import Finding, Notice, collected, notify


def test_a_notice_is_kept_once_and_still_shown(caplog):
    with pytest.warns(MemberWarning, match="failed"), collected() as notices:
        for _ in range(2):
            notify("left out {} rows of {series}", 3, series=["{a}%s"])
        Notice("failed", channel=MemberWarning).send()
    notify("later")
    assert list(map(str, notices.values())) == ["left out 3 rows of '{a}%s'", "failed"]
    assert caplog.messages == ["left out 3 rows of '{a}%s'"] * 2 + ["later"]


def test_a_quiet_collector_keeps_its_notices_to_itself(caplog):
    with collected() as outer, collected(quiet=True) as inner:
        notify("hush")
    assert len(inner) == 1 and not outer and not caplog.records


def test_notices_add_up_and_keep_the_first_names():
    days = pd.period_range("2024-01-01", periods=4)
    one = Notice("{count}: {series}", findings=tuple(map(Finding, "gcdefh")), count=40)
    other = Notice(
        one.kind, findings=(Finding("a", days, [1, 2, 3, 4.5]), Finding("b", days[:1])), count=2
    )
    assert str(one + other) == (
        "42: 'a' has 2 at 2024-01-02 and 3 at 2024-01-03 and 4.5 at 2024-01-04 and 1 earlier, "
        "'b' since 2024-01-01, 'c', 'd', 'e', 'f' and 36 more"
    )


def test_each_thread_collects_its_own(caplog):
    together = threading.Barrier(4, timeout=600)  # only ends a test that would hang

    def work(number):
        with collected(quiet=number > 0) as notices:
            together.wait()
            notify("from {}", number)
            together.wait()
        return list(map(str, notices.values()))

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(work, range(4))) == [[f"from {at}"] for at in range(4)]
    assert caplog.messages == ["from 0"]


@pytest.mark.slow
def test_threads_leave_the_callers_warnings_and_loggers_as_they_were(monkeypatch):
    hide_extras(monkeypatch)
    series = entries_of(np.random.default_rng(0).random((3, 60)))
    model, logger = PTSEEstimator.auto("D", 7).train(series), logging.getLogger("gluonts_ptse")
    list(model.predict(series))

    def state():
        return list(warnings.filters), warnings.showwarning, list(logger.handlers), logger.propagate

    before = state()
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: list(model.predict(series)), range(40)))
    assert state() == before


def test_a_message_counts_series_and_not_their_windows(caplog):
    series = entries_of([[np.nan] * 57 + [1, 2, 3], np.arange(60)])
    model = PTSEPredictor.fit(series, "D", 1, members="local", combiner="mean")
    list(model.predict([*shortened(series, 2), *shortened(series, 1), *series]))
    assert "1 series ('s0'): with 3 values or fewer" in caplog.text


def test_a_results_notices_are_text_from_the_documented_loggers(monkeypatch, caplog):
    hide_extras(monkeypatch)
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=3), "a": 1, "b": np.nan})
    notices = auto_forecast(frame, 1, pretrained=None).notices
    assert type(notices) is list and notices == caplog.messages
    assert caplog.records[0].name.startswith("gluonts_ptse.data.") and "'b'" in notices[0]
