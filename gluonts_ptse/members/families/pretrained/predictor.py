"""Chronos-2, Chronos-3 and Chronos-Bolt (Ansari et al.) as a GluonTS predictor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry

from ....diagnostics.notices import notify
from ....runtime.arrays import Array, known_mean, linear_tailed_sinh
from ....runtime.intermittency import INTERMITTENT, zero_share
from ....runtime.third_party import ignored_warnings
from ...family import PAST
from ..base import DECILES, QuantilePredictor, at_levels, known_covariates
from .memo import remembered
from .weights import import_chronos, load_pipeline, locate

# In one pass, counting each covariate's too: about 1 GB at the peak.
_MAX_VALUES = 2**17
# The asinh transform turns linear below this share of a series' mean.
_ASINH_SCALE = 0.25
# Chronos-3 would mix our groups, and would bound and round values that we have scaled.
_TURNED_OFF = {"cross_learning", "clip_nonnegative", "snap_integers"}


class ChronosPredictor(QuantilePredictor):
    """A pretrained model, which forecasts with no training.

    pretrained      a hub name or a folder
    revision        of the weights; by default the one at hand, which a saved predictor then keeps
    context_length  how many of the latest steps it reads
    cross_learning  lets Chronos-2 draw on other entries of a batch that end at the same time
    mirrored        negates each series, and negates the forecast back (test-time augmentation)
    mixes_covariates  lets entries whose covariates differ draw on one another too. With more than a
                    few, Chronos-2 then loses which covariate is whose.
    logarithmic     asinh-transforms each series that is neither signed nor intermittent
    """

    mixes_covariates, logarithmic = True, False  # see `QuantilePredictor.deserialize`

    @validated()
    def __init__(
        self,
        prediction_length: int,
        quantile_levels: Sequence[float] = DECILES,
        pretrained: str = "amazon/chronos-2",
        revision: str | None = None,
        context_length: int = 2048,
        cross_learning: bool = True,
        mirrored: bool = False,
        mixes_covariates: bool = False,
        logarithmic: bool = False,
    ) -> None:
        super().__init__(prediction_length, quantile_levels)
        import_chronos()
        folder, self.revision = locate(pretrained, revision)
        if revision not in (None, self.revision):
            notify(
                "The weights in {} have changed since the model was fitted (revision {}, now {}), "
                "so its forecasts will differ. Restore them, or fit it again.",
                *(pretrained, revision[:10], self.revision[:10]),  # type: ignore[index]
            )
        is_folder = Path(pretrained).expanduser() == folder
        self.pretrained = str(folder.resolve()) if is_folder else pretrained
        self.__init_args__ |= {  # type: ignore[attr-defined]
            "pretrained": self.pretrained,
            "revision": revision or self.revision,
        }
        self.context_length = context_length
        self.cross_learning, self.mirrored = cross_learning, mirrored
        self.mixes_covariates, self.logarithmic = mixes_covariates, logarithmic

    @property
    def pipeline(self) -> Any:
        """Chronos's own, which all predictors in a process share."""
        return load_pipeline(*locate(self.pretrained, self.revision))

    @property
    def reads_covariates(self) -> bool:
        return not isinstance(self.pipeline, import_chronos().ChronosBoltPipeline)

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        values = np.empty((len(entries), self.prediction_length, len(levels)))
        for rows in self._groups(entries):
            values[rows] = self._forecast([entries[row] for row in rows], levels)
        return values

    def _groups(self, entries: list[DataEntry]) -> Iterator[list[int]]:
        """Entries that share a pass. They end together, or one could show another its future."""
        # Past its horizon, a model continues from each of nine quantiles. Chronos-3 upsamples.
        pipeline = self.pipeline
        branches = 9 if self.prediction_length > pipeline.model_prediction_length else 1
        branches *= getattr(pipeline, "upsampling_factor", 1)
        ending = defaultdict(list)
        for row, entry in enumerate(entries):
            widths = [len(entry.get(field, ())) for field in ("feat_dynamic_real", PAST)]
            end = entry["start"] + len(entry["target"])
            ending[end.ordinal, end.freqstr, *widths].append(row)
        for (_, _, *widths), rows in ending.items():
            lengths = {row: min(len(entries[row]["target"]), self.context_length) for row in rows}
            rows.sort(key=lambda row: -lengths[row])
            while rows:  # of like lengths, since padding costs as much as data
                longest = max(lengths[rows[0]], 64)
                size = (longest + self.prediction_length) * (1 + sum(widths)) * branches
                room = max(_MAX_VALUES // size, 1)
                count = sum(3 * max(lengths[row], 64) > longest for row in rows[:room])
                yield rows[:count]
                rows = rows[count:]

    def _forecast(self, entries: list[DataEntry], levels: Array) -> Array:
        pipeline, steps = self.pipeline, self.prediction_length
        longest = max(len(entry["target"]) for entry in entries)
        length = min(longest, self.context_length, pipeline.model_context_length)
        target = np.array([_last(_without_long_gap(e["target"], length), length) for e in entries])
        logged = np.flatnonzero(_suits_logarithms(target) & self.logarithmic)
        scales = _ASINH_SCALE * known_mean(target[logged], axis=1)[:, None]
        target[logged] = np.arcsinh(target[logged] / scales)
        highest = np.fmax.reduce(target[logged], axis=1)[:, None, None]
        target, centre, spread = _standardised(target, length)
        sign = -1 if self.mirrored else 1
        with ignored_warnings("We recommend keeping prediction length"):
            raw = self._ask(pipeline, entries, sign * target)
        held = np.array(pipeline.quantiles, np.float64).round(6)
        raw = np.sort(sign * raw.swapaxes(1, 2).astype(np.float64))
        values = at_levels(raw, held if sign > 0 else 1 - held[::-1], np.append(levels, 0.5))
        values = _never_narrowing(
            values[..., :-1], values[..., -1:], pipeline.model_prediction_length
        )
        values = centre[..., None] + spread[..., None] * values[:, :steps]
        values[logged] = scales[..., None] * linear_tailed_sinh(values[logged], highest + 1)
        return values

    def _ask(self, pipeline: Any, entries: list[DataEntry], target: Array) -> Array:
        """[entry, the model's level, step], for the scaled [entry, time] target."""
        import torch

        steps, length = self.prediction_length, target.shape[1]
        if not self.reads_covariates:
            return pipeline.predict(torch.tensor(target, dtype=torch.float32), steps).numpy()
        known = [_last(known_covariates(entry, steps), length + steps) for entry in entries]
        past = [
            _last(np.asarray(e.get(PAST, np.empty((0, 0))), float)[:, : len(e["target"])], length)
            for e in entries
        ]
        if not self.mixes_covariates:
            known, past = ([_informative(rows, length) for rows in each] for each in (known, past))
        groups = defaultdict(list)
        for row, (ahead, behind) in enumerate(zip(known, past, strict=True)):
            shared = None if self.mixes_covariates else (ahead.tobytes(), behind.tobytes())
            groups[shared if self.cross_learning else row].append(row)
        # Chronos takes the groups of a call only if they have the same covariates' names.
        calls = defaultdict(list)
        for rows in groups.values():
            own = _model_input(
                target[rows], *(np.vstack([x[r] for r in rows]) for x in (known, past))
            )
            calls[len(rows), *own["past_covariates"]].append((rows, own))
        raw = np.empty((len(entries), len(pipeline.quantiles), steps), np.float32)
        off = dict.fromkeys(_TURNED_OFF & signature(pipeline.predict).parameters.keys(), False)

        def ask(inputs: list[Any]) -> list[Array]:
            answers = pipeline.predict(inputs, steps, batch_size=_MAX_VALUES, **off)
            return [each.numpy().copy() for each in answers]

        for call in calls.values():
            answers = remembered(pipeline, [own for _, own in call], ask)
            raw[[row for rows, _ in call for row in rows]] = np.concatenate(answers)
        return raw


def _suits_logarithms(target: Array) -> Array:
    """[entry], from [entry, time]. Logarithms don't suit intermittent demand."""
    return ~(target < 0).any(axis=1) & (zero_share(target) < INTERMITTENT)


def _informative(covariates: Array, length: int) -> Array:
    """The rows of [covariate, time] that moved in their first `length` steps, kept near that range.

    The model can't learn from a constant, and would take its first change for an enormous one.
    """
    low, high = (
        f.reduce(covariates[:, :length], axis=1, keepdims=True) for f in (np.fmin, np.fmax)
    )
    moved = (high - low > 1e-6 * np.abs(high))[:, 0]
    return covariates.clip(2 * low - high, 2 * high - low)[moved]


def _model_input(target: Array, known: Array, past: Array) -> dict[str, Any]:
    """Series that are forecast together. A covariate that they share goes in once."""
    length = target.shape[1]
    if len(target) > 1:
        known, past = (
            np.array(list({r.tobytes(): r for r in rows}.values())) for rows in (known, past)
        )
    ahead = {f"known {at}": _standardised(row, length)[0] for at, row in enumerate(known)}
    behind = {f"past {at}": _standardised(row, length)[0] for at, row in enumerate(past)}
    return {
        "target": target,
        "past_covariates": behind | {name: row[:length] for name, row in ahead.items()},
        "future_covariates": {name: row[length:] for name, row in ahead.items()},
    }


def _last(values: Array, count: int) -> Array:
    """[..., count]: the end of each row, padded with NaN on the left."""
    padding = np.full((*values.shape[:-1], max(count - values.shape[-1], 0)), np.nan)
    return np.concatenate([padding, values[..., -count:]], axis=-1)


def _without_long_gap(target: Array, length: int) -> Array:
    """The target, or if its whole context is missing, the part before that gap."""
    last = np.flatnonzero(~np.isnan(target))[-1]
    return target if last >= len(target) - length else target[: last + 1]


def _standardised(values: Array, length: int) -> tuple[Array, Array, Array]:
    """By their first `length` steps, and in 64 bits: the model's 32 lose a large level's detail.

    It gives the scaled values [..., time], then their centre and spread [..., 1].
    """
    seen = np.ma.masked_invalid(values[..., :length])
    centre, spread = (np.ma.filled(f(axis=-1, keepdims=True), 0) for f in (seen.mean, seen.std))
    return (values - centre) / np.where(spread > 0, spread, 1), centre, spread


def _never_narrowing(quantiles: Array, median: Array, reach: int) -> Array:
    """Past its own horizon, `reach`, the model feeds on its forecasts and becomes overconfident.

    So each further block of [entry, step, level] is kept as wide as the one before, on average.
    """
    offsets = quantiles - median
    for start in range(reach, quantiles.shape[1], reach):
        later = offsets[:, start : start + reach]
        before, now = (
            np.abs(each).mean(axis=(1, 2)) for each in (offsets[:, start - reach : start], later)
        )
        later *= np.maximum(before / np.maximum(now, 1e-12), 1)[:, None, None]
    return median + offsets
