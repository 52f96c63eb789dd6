"""The trained ensemble, as GluonTS sees it."""

from collections.abc import Iterator
from functools import partial
from itertools import tee
from operator import length_hint
from os import PathLike
from typing import Any

import pandas as pd
from gluonts.dataset import Dataset
from gluonts.model import Predictor, QuantileForecast, SampleForecast

from .combiners import FittedCombiner
from .ensemble import pipeline, storage
from .ensemble.leaderboard import Score, Scores
from .ensemble.prediction import stream_forecasts
from .ensemble.settings import FitSettings, checked_jobs
from .ensemble.specification import specify
from .ensemble.trained import Ensemble
from .ensemble.update import recalibrate
from .members.entries import check_entries, series_name
from .paths.sampler import Sampler
from .runtime.locations import local_path, on_this_machine
from .runtime.schema import Schema
from .runtime.workers import Workers


class PTSEPredictor(Predictor):
    """Trained members and a fitted combiner.

    Make one with `PTSEEstimator.train`, `PTSEPredictor.fit` or `PTSEPredictor.deserialize`.
    `n_jobs` may be changed at any time, and never changes a forecast.
    """

    def __init__(self, ensemble: Ensemble, n_jobs: int | None = 1) -> None:
        horizon = ensemble.horizon
        super().__init__(horizon.prediction_length, horizon.lead_time)
        self.n_jobs = checked_jobs(n_jobs)
        self._ensemble = ensemble

    @classmethod
    def fit(
        cls, dataset: Dataset, freq: str, prediction_length: int, **settings: Any
    ) -> "PTSEPredictor":
        """Train and calibrate in one call. The settings are those of `PTSEEstimator`."""
        given = FitSettings(freq, prediction_length, **settings)
        spec = specify(given, freq, prediction_length, [given.combiner], given.extra_members)
        return cls(pipeline.fit(spec, dataset), given.n_jobs)

    def predict(self, dataset: Dataset, **kwargs: Any) -> Iterator[QuantileForecast]:
        """A forecast for each entry, lazily and in order: rows "mean", "0.1", ... by steps.

        An entry with no values is forecast as zero, with a notice. GluonTS's `num_samples` is
        ignored, since the members must forecast as they did in calibration.
        """
        entries = check_entries(dataset, self.freq, self._ensemble.usual)
        workers = Workers(checked_jobs(self.n_jobs))
        return stream_forecasts(self._ensemble, entries, workers, partial(length_hint, dataset))

    def sample_paths(
        self, dataset: Dataset, num_samples: int = 200, *, seed: int | None = None
    ) -> Iterator[SampleForecast]:
        """Sample paths for each entry, lazily and in order, as [sample, step].

        Each step's marginal distribution is that of `predict`. Steps and series are correlated as
        the past errors were, and the nth path of every series is one joint draw, so paths add up.

        num_samples  how many paths each series gets
        seed         replaces the model's own seed, to draw other paths
        """
        sampler = Sampler(self._ensemble, num_samples, seed)
        entries, ahead = tee(check_entries(dataset, self.freq, self._ensemble.usual))
        return (
            SampleForecast(
                sampler.paths(entry, series_name(entry, at), forecast).T,
                forecast.start_date,
                forecast.item_id,
            )
            for at, (entry, forecast) in enumerate(zip(entries, self.predict(ahead), strict=True))
        )

    def update(self, dataset: Dataset) -> "PTSEPredictor":
        """A new predictor, calibrated on this dataset alone. The members aren't retrained."""
        ensemble = recalibrate(self._ensemble, dataset, checked_jobs(self.n_jobs))
        return type(self)(ensemble, self.n_jobs)

    @property
    def weights(self) -> pd.DataFrame:
        """Indexed by (item_id, level), with a column for each member. Each row sums to 1."""
        weights = self.fitted_combiner.weights.swapaxes(1, 2)
        names = pd.Index(self._ensemble.fingerprints.names, tupleize_cols=False)
        index = pd.MultiIndex.from_product(
            [names, self.quantile_levels], names=["item_id", "level"]
        )
        return pd.DataFrame(weights.reshape(len(index), -1), index, list(self.members))

    @property
    def leaderboard(self) -> pd.DataFrame:
        """Indexed by member, best first, with those that `auto` tried and dropped.

        risk     its weighted quantile loss (WQL) on the calibration windows
        weight   its mean weight
        seconds  for its training and calibration
        """
        scores: Scores = {name: Score() for name in self.members} | self._ensemble.scores
        board = pd.DataFrame(list(scores.values()), list(scores), ["risk", "seconds"], float)
        weights = dict(zip(self.members, self.fitted_combiner.weights.mean((0, 2)), strict=True))
        board.insert(1, "weight", [weights.get(name, 0.0) for name in scores])
        return board.rename_axis("member").sort_values(["risk", "weight"], ascending=[True, False])

    @property
    def fitted_combiner(self) -> FittedCombiner:
        """The fit behind `weights`. Its series are in the order of the calibration data."""
        return self._ensemble.fitted

    @property
    def ensemble(self) -> Ensemble:
        """Everything that was learned, for the rest of this package. Its form may change."""
        return self._ensemble

    @property
    def members(self) -> dict[str, Predictor]:
        """The trained members, by name."""
        return {each.name: each.model for each in self._ensemble.members}  # type: ignore[misc]

    @property
    def freq(self) -> str:
        """The frequency, as `pd.Period` spells it."""
        return self._ensemble.freq

    @property
    def quantile_levels(self) -> tuple[float, ...]:
        """The levels that each forecast holds."""
        return self._ensemble.horizon.levels

    @property
    def schema(self) -> Schema | None:
        """How `read_series` read the training data. Pass it back to read later files alike."""
        return self._ensemble.schema

    def serialize(self, path: str | PathLike[str]) -> None:
        """Save into a folder that is new, empty, or holds an earlier model."""
        storage.save(self._ensemble, local_path(path, "A model's destination"))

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
        with on_this_machine(path) as folder:
            return cls(storage.load(folder, device=device, ctx=ctx), n_jobs)

    def __repr__(self) -> str:
        return (
            f"<PTSEPredictor: {self.fitted_combiner.combiner.name} over {', '.join(self.members)};"
            f" {len(self._ensemble.fingerprints.item_ids)} series, freq={self.freq!r},"
            f" prediction_length={self.prediction_length}>"
        )
