"""The trained ensemble, as GluonTS sees it."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from gluonts.dataset import Dataset
from gluonts.model import Predictor, QuantileForecast

from .combiners import FittedCombiner
from .ensemble import storage as _storage
from .ensemble.prediction import stream_forecasts
from .ensemble.settings import checked_entries, checked_jobs
from .ensemble.trained import Ensemble, calibrated
from .members.entries import check_entries, has_values
from .runtime.workers import Workers


class PTSEPredictor(Predictor):
    """Trained members and a fitted combiner.

    Make one with `PTSEEstimator.train`, `PTSEPredictor.fit` or `PTSEPredictor.deserialize`.
    `n_jobs` may be changed at any time, and never changes a forecast.
    """

    def __init__(self, ensemble: Ensemble, n_jobs: int | None = 1) -> None:
        horizon = ensemble.team.horizon
        super().__init__(horizon.prediction_length, horizon.lead_time)
        self.n_jobs = checked_jobs(n_jobs)
        self._ensemble = ensemble

    @classmethod
    def fit(
        cls, dataset: Dataset, freq: str, prediction_length: int, **settings: Any
    ) -> "PTSEPredictor":
        """Train and calibrate in one call. The settings are those of `PTSEEstimator`."""
        from .estimator import PTSEEstimator

        return PTSEEstimator(freq, prediction_length, **settings).train(dataset)

    def predict(self, dataset: Dataset, **kwargs: Any) -> Iterator[QuantileForecast]:
        """A forecast for each entry, lazily and in order: rows "mean", "0.1", ... by steps.

        GluonTS's `num_samples` is ignored, since the members must forecast as they did in
        calibration.
        """
        entries = check_entries(dataset, self.freq)
        return stream_forecasts(self._ensemble, entries, Workers(checked_jobs(self.n_jobs)))

    def update(self, dataset: Dataset) -> "PTSEPredictor":
        """A new predictor, calibrated on this dataset alone. The members aren't retrained."""
        entries = checked_entries(dataset, self.freq)
        ahead = self.prediction_length + self.lead_time
        if not any(has_values(entry["target"][:-ahead]) for entry in entries):
            raise ValueError(
                f"No series has values before its last {ahead} steps, so there is nothing to "
                "calibrate on. Update with each series' history, not only its newest rows."
            )
        with Workers(checked_jobs(self.n_jobs)) as workers:
            combiner = self.fitted_combiner.combiner
            ensemble = calibrated(self._ensemble.team, combiner, entries, workers)
        return type(self)(ensemble, self.n_jobs)

    @property
    def weights(self) -> pd.DataFrame:
        """Indexed by (item_id, level), with a column for each member. Each row sums to 1."""
        weights = self.fitted_combiner.weights.swapaxes(1, 2)
        names = pd.Index(self._ensemble.roster.names, tupleize_cols=False)
        index = pd.MultiIndex.from_product(
            [names, self.quantile_levels], names=["item_id", "level"]
        )
        return pd.DataFrame(weights.reshape(len(index), -1), index, list(self.members))

    @property
    def fitted_combiner(self) -> FittedCombiner:
        """The fit behind `weights`. Its series are in the order of the calibration data."""
        return self._ensemble.fitted

    @property
    def members(self) -> dict[str, Predictor]:
        """The trained members, by name."""
        return {each.name: each.model for each in self._ensemble.team.members}  # type: ignore[misc]

    @property
    def freq(self) -> str:
        return self._ensemble.team.freq

    @property
    def quantile_levels(self) -> tuple[float, ...]:
        return self._ensemble.team.horizon.levels

    @property
    def schema(self) -> dict[str, Any] | None:
        """How `read_series` read the training data. Pass it back to read later files alike."""
        return self._ensemble.team.schema

    def serialize(self, path: str | PathLike[str]) -> None:
        """Save into a folder that is new, empty, or holds an earlier model."""
        _storage.save(self._ensemble, Path(path))

    @classmethod
    def deserialize(  # type: ignore[override]
        cls,
        path: str | PathLike[str],
        *,
        n_jobs: int | None = 1,
        device: Any = None,
        ctx: Any = None,
    ) -> "PTSEPredictor":
        """Load a saved model. Load only models that you trust: a member can run code.

        `device` goes to GluonTS's PyTorch members, and `ctx` to its MXNet ones.
        """
        return cls(_storage.load(Path(path), device=device, ctx=ctx), n_jobs)

    def __repr__(self) -> str:
        return (
            f"<PTSEPredictor: {self.fitted_combiner.combiner.name} over {', '.join(self.members)};"
            f" {len(self._ensemble.roster.item_ids)} series, freq={self.freq!r},"
            f" prediction_length={self.prediction_length}>"
        )
