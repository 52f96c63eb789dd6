"""`cross_validate`: any model's rolling-origin forecasts, beside the actual values."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.model import Estimator, Predictor

from ..data import SeriesSet, read_series
from ..data.formats.files import Source
from ..data.options import OPTION_NAMES
from ..data.series.as_of import resized
from ..data.series.known import recoded_until
from ..diagnostics.notices import Notices, collected, notify
from ..ensemble.prediction import check_known_future
from ..ensemble.settings import Settings, checked_jobs, whole_number
from ..estimator import PTSEEstimator
from ..evaluation.metrics import INTERVAL
from ..evaluation.rolling import refit_spans, rolling_forecasts, windows_frame
from ..members.choices import common_lead_time
from ..members.covariates import KNOWN_AHEAD, PAST_ONLY, stray_fields, with_indicators
from ..members.entries import has_values, read_entries, without_last
from ..members.member import Member
from ..members.rolling import Forecaster, Horizon
from ..members.training import survivors, train_members
from ..predictor import PTSEPredictor
from ..runtime.arrays import Array
from ..runtime.progress import counted
from ..runtime.spelling import check_keywords
from ..runtime.workers import Workers
from .inputs import open_table
from .run import reused

_AUTO = ("quality", "quantile_levels", "time_limit", "seed", "pretrained", "holidays", "screen")
_AUTO_KEYWORDS = (*_AUTO, "lead_time", "extra_members")


def cross_validate(
    data: Source | SeriesSet,
    prediction_length: int | None = None,
    *,
    windows: int = 7,
    step: int | None = None,
    refit: bool | int = False,
    model: Estimator | Predictor | str | PathLike[str] | None = None,
    n_jobs: int | None = 1,
    **options: Any,
) -> pd.DataFrame:
    """Rolling-origin forecasts: item_id, timestamp, cutoff, actual, mean and the quantiles.

    All series share their cutoffs, and nothing after a cutoff reaches its forecast but the known
    covariates. A series gets the windows in which it has both a history and an actual value.

    data               what `auto_forecast` takes in memory, or any GluonTS dataset
    prediction_length  the steps in a forecast. A `model` brings its own.
    windows            how many forecasts each series gets. The last ends with the data.
    step               the steps from one cutoff to the next; by default prediction_length
    refit              False trains once, True before each window, and n before every nth
    model              any GluonTS estimator; a trained predictor or a saved model's folder, which
                       is used as it is; or by default `auto`
    n_jobs             worker processes, or -1 for one on each core
    options            the keywords of `PTSEEstimator.auto` and of `read_series`
    """
    check_keywords(options, (*_AUTO_KEYWORDS, *OPTION_NAMES, "schema", "windows", "step", "refit"))
    training = {key: options.pop(key) for key in _AUTO_KEYWORDS if key in options}
    spans = refit_spans(whole_number("windows", windows), refit)
    if "quantile_levels" in training:
        training["quantile_levels"] = tuple(sorted({*training["quantile_levels"], *INTERVAL}))
    if isinstance(model, PTSEPredictor | str | PathLike):
        model = reused(model, prediction_length, n_jobs, training)
    series = _read(data, options, model)
    if model is None:
        steps = series.horizon(prediction_length)
        model, training = PTSEEstimator.auto(series.freq, steps, **training), {}
    horizon = _horizon(model, prediction_length, training)
    if isinstance(model, PTSEEstimator) and n_jobs != 1:
        model = replace(model, n_jobs=n_jobs)
    if isinstance(model, Predictor) and len(spans) > 1:
        notify("Ignoring refit: the model is trained already.")
        spans = refit_spans(windows, False)
    step = horizon.prediction_length if step is None else whole_number("step", step)
    usual = model.ensemble.usual if isinstance(model, PTSEPredictor) else None
    series = series.with_entries(read_entries(series, series.freq, usual))
    lengths = _history_lengths(series, horizon, windows, step)
    if isinstance(model, PTSEPredictor):
        _check_is_unseen(model, series, lengths[0])

    made = []
    sent: Notices = {}
    with Workers(checked_jobs(n_jobs)) as workers:
        for span in counted(spans, "Cross-validating", len(spans), "trainings"):
            own, predictor = series, model
            if not isinstance(model, Predictor):
                own = recoded_until(series, lengths[span.start])
                with _without_repeats(sent):
                    predictor = _train(model, _training(own, lengths[span.start]), horizon, workers)
            tests = [
                [_window(entry, length, horizon) for entry, length in zip(own, each, strict=True)]
                for each in lengths[span]
            ]
            values = _forecast(predictor, tests, horizon, workers)
            made += [
                (row, len(entry["target"]), entry, values[row, window])
                for window, entries in enumerate(tests)
                for row, entry in enumerate(entries)
                if entry
            ]
    if not made:
        raise ValueError(
            "No series has both a history and an actual value in any window. Check where the "
            "series end, or raise windows."
        )
    scored = {each[0] for each in made}
    if left_out := [entry["item_id"] for row, entry in enumerate(series) if row not in scored]:
        notify(
            "Left out {count} series with no values before a cutoff, or none in the window after "
            "it: {series}.",
            series=left_out,
        )
    return windows_frame(series, sorted(made, key=lambda each: each[:2]), horizon)


def _read(data: Source | SeriesSet, reading: dict[str, Any], model: object) -> SeriesSet:
    if isinstance(data, SeriesSet):
        return open_table(data, reading).sample
    if isinstance(model, PTSEPredictor):
        reading = model.ensemble.reading | reading
    return read_series(data, **reading)


def _horizon(model: Any, prediction_length: int | None, training: dict[str, Any]) -> Horizon:
    """What to ask of the model. Of `auto`'s keywords, other models take only a `Horizon`'s."""
    if isinstance(model, PTSEPredictor):
        return model.ensemble.horizon
    if not isinstance(model, Estimator | Predictor):
        raise TypeError(
            f"model must be a GluonTS estimator or predictor; got a {type(model).__name__}."
        )
    is_ours = isinstance(model, PTSEEstimator)
    allowed = ["lead_time"] if is_ours else ["lead_time", "quantile_levels", "seed"]
    if ignored := [name for name in training if name not in allowed]:
        notify("Ignoring {}: the model has its own settings.", " and ".join(ignored))
    given = {name: training[name] for name in allowed if name in training}
    settings = (model if is_ours else Settings(**given)).checked()
    if prediction_length is None:
        prediction_length = getattr(model, "prediction_length", 0)
        prediction_length -= 0 if model.lead_time else given.get("lead_time") or 0
    steps = whole_number("prediction_length", prediction_length)
    lead_time = common_lead_time({"model": model}, steps, given.get("lead_time"))
    levels = tuple(settings.quantile_levels)
    return Horizon(prediction_length=steps, lead_time=lead_time, levels=levels, seed=settings.seed)


def _history_lengths(series: SeriesSet, horizon: Horizon, windows: int, step: int) -> Array:
    """[window, series]: the steps from its start to the shared cutoff. 0 if those have no value."""
    entries = list(series)
    size = entries[0]["start"].freq.n
    starts = np.array([entry["start"].ordinal for entry in entries])
    last = (starts + size * (np.array([len(entry["target"]) for entry in entries]) - 1)).max()
    hidden = horizon.steps_ahead + step * (windows - 1)
    firsts = [
        np.isnan(x["target"]).argmin() if has_values(x["target"]) else np.inf for x in entries
    ]
    at_first = (last - starts) // size + 1 - hidden
    if not (at_first > firsts).any():
        raise ValueError(
            f"{windows} windows hide the last {hidden} steps, which leaves no history before the "
            "first. Lower windows, step or prediction_length."
        )
    lengths = at_first + step * np.arange(windows)[:, None]
    return np.where(lengths > firsts, lengths, 0)


def _check_is_unseen(predictor: PTSEPredictor, series: SeriesSet, lengths: Array) -> None:
    pairs = zip(series, lengths, strict=True)
    first = max(x["start"].ordinal + n * x["start"].freq.n for x, n in pairs if n)
    if predictor.ensemble.fingerprints.spans[:, 1].max() > first:
        notify(
            "The model was trained on data from after the first cutoff, so its scores may be too "
            "good. Give an estimator, or a model that was trained on earlier data."
        )


def _until(entry: DataEntry, length: int, ahead: int) -> DataEntry:
    """Exactly `length + ahead` steps. Past the series' end, covariates keep their last value.

    A user's own dynamic field counts as known ahead only if it is longer than the target.
    """
    cut = {**entry, "target": resized(entry["target"], length + ahead)}
    for field in entry.keys() & {*KNOWN_AHEAD, *PAST_ONLY, *stray_fields(entry)}:
        values = np.asarray(entry[field])
        if values.ndim and (extra := values.shape[-1] - len(entry["target"])) >= 0:
            is_cut_later = field in (*KNOWN_AHEAD, *PAST_ONLY)
            cut[field] = resized(values, length + ahead * (is_cut_later or extra > 0), fill=None)
    return cut


def _window(entry: DataEntry, length: int, horizon: Horizon) -> DataEntry | None:
    """The entry that ends with the window after its first `length` steps, if it can be scored."""
    actual = entry["target"][length + horizon.lead_time : length + horizon.steps_ahead]
    return _until(entry, length, horizon.steps_ahead) if length and has_values(actual) else None


def _training(series: SeriesSet, lengths: Array) -> SeriesSet:
    """The series that have begun, each up to its last value before the cutoff."""
    begun = series.take(np.flatnonzero(lengths))
    return begun.with_entries(
        [
            _until(entry, np.flatnonzero(~np.isnan(entry["target"][:length]))[-1] + 1, 0)
            for entry, length in zip(begun, lengths[lengths > 0], strict=True)
        ]
    )


@contextmanager
def _without_repeats(sent: Notices) -> Iterator[None]:
    """Send only the block's notices that an earlier refit didn't."""
    try:
        with collected(quiet=True) as notices:
            yield
    finally:
        for key in [key for key in notices if key not in sent]:
            sent.setdefault(key, notices[key]).send()


def _train(estimator: Any, series: SeriesSet, horizon: Horizon, workers: Workers) -> Any:
    if isinstance(estimator, PTSEEstimator):
        return estimator.train(series)
    members = [Member("model", estimator)]
    outcomes = train_members(members, list(series), seed=horizon.seed, workers=workers)
    return survivors(outcomes, ["model"])[0].model


def _forecast(
    predictor: Any, tests: Sequence[Sequence[DataEntry | None]], horizon: Horizon, workers: Workers
) -> Array:
    """[series, window, step, level + 1], NaN where the model fails."""
    forecaster: Forecaster
    if isinstance(predictor, PTSEPredictor):
        ensemble, ahead = predictor.ensemble, predictor.ensemble.horizon.steps_ahead
        for entry in filter(None, tests[-1]):
            past = with_indicators(without_last(entry, ahead, ahead), ensemble.usual)
            check_known_future(past, entry["item_id"], ensemble.num_known_covariates, ahead)
        forecaster = ours = ensemble.forecaster(workers)
        blocks = rolling_forecasts(tests, {"": ensemble}, ours, with_members=False)
        values = np.concatenate([each[""] for _, each in blocks])[
            :, :, -horizon.prediction_length :
        ]
    else:  # as it is, with none of an ensemble's constraints
        forecaster = Forecaster([Member("model", predictor)], horizon, workers)
        windows = counted(tests, "Cross-validating", len(tests), "windows")
        parts = [forecaster.forecast(each, [horizon.steps_ahead]) for each in windows]
        values = np.concatenate(parts, axis=1)[:, :, :, 0]
    if np.isnan(values).all() and (why := forecaster.explain_failures()):
        raise RuntimeError(f"The model failed on every window: {why}.")
    forecaster.warn()
    return values
