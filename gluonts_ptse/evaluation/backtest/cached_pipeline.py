"""The pipeline, resumable: trained members and their forecasts go through a cache."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry

from ...ensemble.forecaster import TransformingForecaster
from ...ensemble.pipeline import Pipeline
from ...members.member import Member, load_predictor, save_predictor
from ...members.registry import family_of
from ...members.rolling import Failures
from ...members.task import cardinalities
from ...members.training import Outcome
from ...runtime.arrays import Array
from ...runtime.version import __version__
from ...transforms.chain import to_manifest
from .cache import Cache, StoredFailures, data_digest, digest
from .record import Stage

logger = logging.getLogger(__name__)


def versions(members: Iterable[Any], *others: str) -> dict[str, str]:
    """The versions of the packages that can change what these members forecast."""
    libraries = {each for member in members for each in family_of(member).libraries}
    names = sorted({"gluonts", "holidays", "numpy", "pandas", *libraries, *others})
    return {"gluonts-ptse": __version__, **{name: metadata.version(name) for name in names}}


@dataclass
class CachedPipeline(Pipeline):
    """Runs what the cache lacks. `stages` has a record for each stage and model."""

    cache: Cache
    stages: dict[tuple[str, str], Stage] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)

    def train(
        self, names: Iterable[str], entries: list[DataEntry], validation: list[DataEntry] | None
    ) -> Iterator[Outcome]:
        spec, missing = self.spec, []
        inputs: list[Any] = [data_digest(spec.training_entries(entries)), cardinalities(entries)]
        pretrained = (task := asdict(spec.task)).pop("pretrained")
        inputs += [task, spec.settings.seed, to_manifest(self.transforms)]
        for name in names:
            sources = versions([spec.choices[name]])
            weights = family_of(spec.choices[name]).weights
            if weights and (source := weights.source(pretrained)):
                sources[source] = weights.revision(source)  # a folder's files may have changed
            key = self.keys[name] = f"{name}-{digest(name, inputs, sources)}"
            if found := self.cache.get(key, lambda folder: load_predictor(folder / "model")):
                self.record("training", name, found[1]["seconds"], cached=True)
                yield Outcome(name, Member(name, found[0]), found[1]["seconds"])
            else:
                missing.append(name)
        for outcome in super().train(missing, entries, validation):
            if outcome.member is not None:
                write = partial(_write_member, outcome.member)
                self.cache.put(self.keys[outcome.name], write, {"seconds": outcome.seconds})
                self.record("training", outcome.name, outcome.seconds)
            yield outcome

    def forecaster(
        self, members: list[Member], stage: str = "calibration"
    ) -> TransformingForecaster:
        return _CachedForecaster(members, self, stage)

    def record(self, stage: str, model: str, seconds: float, *, cached: bool = False) -> None:
        """Add to a stage's time. It counts as cached if all of it was."""
        fresh = Stage(stage=stage, model=model, seconds=0.0, cached=True)
        record = self.stages.setdefault((stage, model), fresh)
        record["seconds"] = round(record["seconds"] + seconds, 3)
        record["cached"] &= cached
        logger.info("%s, %s: %s", model, stage, "from the cache" if cached else f"{seconds:.1f} s")


class _CachedForecaster(TransformingForecaster):
    """Takes one member at a time, so that each is cached as soon as it is done."""

    def __init__(self, members: list[Member], pipeline: CachedPipeline, stage: str) -> None:
        super().__init__(members, pipeline.spec.horizon, pipeline.workers, pipeline.transforms)
        self._pipeline, self._stage = pipeline, stage
        self._keys = dict(pipeline.keys)  # which a refit replaces

    def roll(
        self, names: list[str], entries: Sequence[DataEntry | None], origins: list[int]
    ) -> tuple[Array, dict[str, Failures]]:
        pipeline, data = self._pipeline, data_digest(entries)
        arrays, failures = [], {}
        if lead_time := self.horizon.lead_time:  # the members' keys count it into the horizon
            data += f"+{lead_time}"
        for name in names:
            key = f"{name}-{self._stage}-{digest(self._keys[name], data, origins)}"
            if found := pipeline.cache.get(key, _read_forecasts):
                values, note = found
            else:
                started = time.monotonic()
                values, own = super().roll([name], entries, origins)
                stored = StoredFailures(
                    failed=own[name].failed,
                    reason=own[name].reason,
                    guessed_levels=own[name].guessed_levels,
                )
                note = {"seconds": time.monotonic() - started, "failures": stored}
                if not own[name].failed:  # the cause may pass, as a lack of memory does
                    pipeline.cache.put(key, partial(_write_forecasts, values), note)
            pipeline.record(f"{self._stage} forecasts", name, note["seconds"], cached=bool(found))
            arrays.append(values)
            failures[name] = Failures(**note["failures"])
        return np.concatenate(arrays, axis=3), failures


def _write_member(member: Member, folder: Path) -> None:
    save_predictor(member.model, folder / "model")  # type: ignore[arg-type]


def _write_forecasts(values: Array, folder: Path) -> None:
    np.savez(folder / "forecasts.npz", forecasts=values)  # a zip, for its checksum


def _read_forecasts(folder: Path) -> Array:
    with np.load(folder / "forecasts.npz") as arrays:
        return arrays["forecasts"]
