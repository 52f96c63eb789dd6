"""The slow part of a backtest: training each member and taking its forecasts, resumably."""

import logging
import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from numpy.typing import NDArray

from .. import __version__
from ..ensemble.settings import Settings
from ..members.member import Member, MemberWarning, load_predictor, save_predictor
from ..members.registry import libraries_of
from ..members.rolling import BATCH, Failures, Forecaster, describe_failures
from ..members.task import cardinalities
from ..members.training import Outcome, survivors
from ..runtime.workers import Workers
from .cache import Cache, data_digest, digest
from .split import Split

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class MemberForecasts:
    """The arrays are [series, window, step, member, level]."""

    names: list[str]
    seeds: dict[str, int]
    calibration: NDArray[np.float64]
    test: NDArray[np.float64]


def versions(libraries: Sequence[str]) -> dict[str, str]:
    return {"gluonts-ptse": __version__, **{name: metadata.version(name) for name in libraries}}


@dataclass
class Stages:
    """Runs what the cache lacks. `log` gains a record for each stage."""

    settings: Settings
    cache: Cache
    workers: Workers
    log: list[dict[str, Any]] = field(default_factory=list)

    def forecast(self, split: Split) -> MemberForecasts:
        settings, horizon = self.settings, self.settings.horizon
        seen = settings.training_entries(split.training)
        inputs = [data_digest(seen), asdict(settings.task), horizon.seed, settings.time_limit]
        inputs += cardinalities(split.training)
        keys = {
            name: digest(name, inputs, versions(libraries_of(name))) for name in settings.choices
        }
        members = self._train(keys, split.training)

        # Padding starts each window on a new batch, so that windows never share random numbers.
        padding = [None] * (-len(split.training) % BATCH)
        tests = [entry for window in split.tests for entry in (*window, *padding)]
        origins = horizon.rolling_origins(settings.num_windows)
        calibration = self._roll("calibration", members, keys, split.training, origins)
        test = self._roll("test", members, keys, tests, horizon.rolling_origins(1))
        test = test.reshape(len(split.tests), -1, *test.shape[2:]).swapaxes(0, 1)
        seeds = {member.name: member.seed(horizon.seed) for member in members}
        return MemberForecasts(list(seeds), seeds, calibration, test[: len(split.training)])

    def record(self, stage: str, model: str, seconds: float, *, cached: bool = False) -> None:
        self.log.append(
            {"stage": stage, "model": model, "seconds": round(seconds, 3), "cached": cached}
        )
        logger.info("%s, %s: %s", model, stage, "from the cache" if cached else f"{seconds:.1f} s")

    def _train(self, keys: dict[str, str], entries: list[DataEntry]) -> list[Member]:
        outcomes = {}
        for name, key in keys.items():
            found = self.cache.get(f"{name}-{key}", lambda folder: load_predictor(folder / "model"))
            if found:
                outcomes[name] = Outcome(name, Member(name, found[0]))
                self.record("training", name, found[1]["seconds"], cached=True)
        missing = [name for name in keys if name not in outcomes]
        for outcome in self.settings.train(missing, entries, self.workers):
            name = outcome.name
            outcomes[name] = outcome
            if outcome.member is not None:
                write = partial(_write_member, outcome.member)
                self.cache.put(f"{name}-{keys[name]}", write, {"seconds": outcome.seconds})
                self.record("training", name, outcome.seconds)
        return survivors(outcomes.values(), keys)

    def _roll(
        self,
        stage: str,
        members: list[Member],
        keys: dict[str, str],
        entries: Sequence[DataEntry | None],
        origins: list[int],
    ) -> NDArray[np.float64]:
        """[entry, window, step, member, level]"""
        data = data_digest(entries)
        arrays = []
        for member in members:
            name = member.name
            key = f"{name}-{stage}-{digest(keys[name], data, origins)}"
            if found := self.cache.get(key, _read_forecasts):
                values, note = found
            else:
                started = time.monotonic()
                forecaster = Forecaster([member], self.settings.horizon, self.workers)
                values = forecaster.forecast(entries, origins, f"{name}, {stage}")[..., :-1]
                note = {"seconds": time.monotonic() - started, **asdict(forecaster.trouble[name])}
                if not note["failed"]:  # the cause may pass, as a lack of memory does
                    self.cache.put(key, partial(_write_forecasts, values), note)
            self.record(f"{stage} forecasts", name, note["seconds"], cached=bool(found))
            trouble = Failures(note["failed"], note["reason"], note["guessed_levels"])
            for message in describe_failures(name, trouble).values():
                warnings.warn(message, MemberWarning, stacklevel=2)
            arrays.append(values)
        return np.concatenate(arrays, axis=3)


def _write_member(member: Member, folder: Path) -> None:
    save_predictor(member.model, folder / "model")  # type: ignore[arg-type]


def _write_forecasts(values: NDArray[np.float64], folder: Path) -> None:
    np.savez(folder / "forecasts.npz", forecasts=values)  # a zip, for its checksum


def _read_forecasts(folder: Path) -> NDArray[np.float64]:
    with np.load(folder / "forecasts.npz") as arrays:
        return arrays["forecasts"]
