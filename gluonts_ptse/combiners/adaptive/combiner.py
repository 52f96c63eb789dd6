"""The `ptse_adaptive` combiner: its shared fit, each series' fit, and the state that is saved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...runtime.arrays import Array, known_median
from ..base import Combiner, FittedCombiner, State
from ..panel import MAX_HISTORY, Panel
from ..settings import check_number, check_whole_number
from .candidates import NUM_ANALOGS, Candidates, gather
from .gate import gate_coefficients, gate_inputs, gate_problem, gate_weights
from .leader import follow_leader, leader_shares
from .learning import choose_blend, choose_rows, solve, widening
from .record import CalibrationRecord, Record, Saved, last_steps, shift_profiles
from .spread import level_weights, spread_coefficients, spread_problem, spread_terms
from .windows import LIMIT, make_windows, usual_error

# The shared fit reads about this many forecast values, from the latest windows of some series.
_SHARED_VALUES, _MIN_SHARED_SERIES, _MIN_SHARED_WINDOWS = 2**21, 16, 4

# Values to work on at once: few enough to stay in the processor's cache.
_CHUNK_VALUES = 2**17


class FittedAdaptive(FittedCombiner):
    """A fitted `ptse_adaptive`. Its `weights` are averages over the calibration windows."""

    @property
    def analog_share(self) -> Array:
        """[series]: how much of the centre came from the two analogs.

        `weights` counts this share towards the members whose consensus found the analogs.
        """
        return self.series["analog_share"].copy()

    def later(self, steps: Array, floors: Array) -> "FittedAdaptive":
        """See `FittedCombiner`."""
        lowest = np.where(floors < 0, floors, self.series["lowest"])
        return replace(self, series=shift_profiles(self.series, steps) | {"lowest": lowest})


@dataclass(frozen=True, kw_only=True)
class PTSEAdaptive(Combiner):
    """Weights for each series, step and level, with analogs and a recalibrated spread.

    analog_history  how many of each series' latest values the history analog searches
    penalty         the ridge penalty that shrinks the coefficients to their defaults; 1 is usual
    blend           the model's share of the forecast; the rest goes to inverse-error weights

    `penalty` and `blend` are chosen by cross-validation where they are None.
    """

    name = "ptse_adaptive"
    needs_same_horizon = True
    needs_disjoint_windows = True  # or validating on the other windows would see each target

    analog_history: int = 1008
    penalty: float | None = None
    blend: float | None = None

    def __post_init__(self) -> None:
        check_whole_number(self, "analog_history", 0, MAX_HISTORY)
        if self.penalty is not None:
            check_number(self, "penalty", 0.001, 1e9)
        if self.blend is not None:
            check_number(self, "blend", 0, 1)

    def fitted_type(self) -> type[FittedCombiner]:
        return FittedAdaptive

    def fit_shared(self, sample: Panel) -> State:
        # BLAS rounds its sums differently on each number of threads.
        with threadpool_limits(1, user_api="blas"):
            return self._learn(_bounded(sample))

    def _learn(self, panel: Panel) -> State:
        candidates, record, state = self._calibrate(panel, {})
        target, levels = record.target, panel.levels
        rows = choose_rows(target, state["unit"], candidates.local_error)

        inputs = gate_inputs(candidates)
        centring = gate_problem(candidates, inputs, target, rows)
        gate = solve(centring, rows, self.penalty)
        coefficients = gate_coefficients(gate.departures)

        centre, terms, _, _ = _apply_gate(candidates, inputs, coefficients, record)
        spread = solve(spread_problem(candidates, terms, target - centre, rows), rows, self.penalty)

        blend = self.blend
        if blend is None:
            simple = rows.of(candidates.simple - candidates.consensus)
            held_out = gate.held_out + spread.held_out
            blend = choose_blend(rows, centring.target, simple, held_out, levels)
        return record.pooled | {
            "gate_coefficients": coefficients,
            "gate_penalty": np.array(gate.penalty),
            "spread_coefficients": spread_coefficients(spread.departures, levels),
            "spread_penalty": np.array(spread.penalty),
            "blend": np.array(blend),
            "widening": np.array(widening(rows)),
        }

    def fit_series(self, panel: Panel, shared: State) -> State:
        state: State = {}
        for rows in _chunks(panel.forecasts):
            for key, values in self._fit_chunk(panel.take(rows), shared).items():
                if key not in state:
                    state[key] = np.empty((len(panel), *values.shape[1:]), values.dtype)
                state[key][rows] = values
        return state

    def _fit_chunk(self, panel: Panel, shared: State) -> State:
        candidates, record, state = self._calibrate(panel, shared)
        centre, terms, weights, by_level = _apply_gate(
            candidates, gate_inputs(candidates), shared["gate_coefficients"], record
        )
        shares = leader_shares(candidates, _blend(candidates, centre, terms, shared), record.target)
        rest = 1 - shares.sum(axis=0)
        simple = candidates.simple_weights[:, None]
        blended = simple + shared["blend"] * (by_level - simple)
        # Windows with no forecasts count only if the series has no others.
        counted = candidates.windows.present.any(axis=0)[..., 0]
        counted |= ~counted.any(axis=1, keepdims=True)

        def average(values: Array) -> Array:
            return (values.mean(axis=-1) * counted).sum(axis=-1) / counted.sum(axis=-1)

        return (state | record.state) | {
            "weights": np.moveaxis(rest * average(blended) + shares[:, None], -1, 0),
            "leader_shares": shares.T,
            "analog_share": rest * average(shared["blend"] * weights[-NUM_ANALOGS:].sum(axis=0)),
            "pooled": np.isnan(panel.target).all(axis=(1, 2)),
        }

    def _calibrate(
        self, panel: Panel, shared: State
    ) -> tuple[Candidates, CalibrationRecord, State]:
        """The calibration windows' candidates and record, and what is kept of the series' past."""
        values = np.hstack([panel.history, panel.target.reshape(len(panel), -1)])
        origin, lowest = known_median(values.T, empty=0), np.fmin.reduce(values, axis=1)
        unit = usual_error(panel.target, panel.forecasts, panel.levels)
        scaled = (values - origin[:, None]) / np.where(unit > 0, unit, np.nan)[:, None]
        past = last_steps(scaled.clip(-LIMIT, LIMIT), self.analog_history)

        windows = make_windows(panel.forecasts, panel.levels, origin, unit)
        record = CalibrationRecord(windows.scaled_target(panel.target), shared)
        state = {"origin": origin, "lowest": lowest, "unit": unit, "recent_values": past}
        return gather(windows, record, past), record, state

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        combined = np.empty((*forecasts.shape[:3], len(levels)))
        for rows in _chunks(forecasts):
            part = {key: values[rows] for key, values in series.items()}
            combined[rows] = _combine_chunk(forecasts[rows], levels, shared, part)
        return combined


def _combine_chunk(forecasts: Array, levels: Array, shared: State, series: State) -> Array:
    windows = make_windows(forecasts, levels, series["origin"], series["unit"])
    record = Saved(series, shared)
    candidates = gather(windows, record, series["recent_values"])
    centre, terms, _, _ = _apply_gate(
        candidates, gate_inputs(candidates), shared["gate_coefficients"], record
    )
    blended = _blend(candidates, centre, terms, shared)
    if "leader_shares" in series:  # a model of format 1 has none
        blended = follow_leader(candidates, blended, series["leader_shares"].T)
    combined = np.where(
        windows.present.any(axis=0), blended * windows.unit + windows.origin, np.nan
    )
    floor = _floor(forecasts, series["lowest"], series["unit"])
    return np.moveaxis(np.maximum(combined, floor), 0, -1)


def _blend(candidates: Candidates, centre: Array, terms: Array, shared: State) -> Array:
    """[level, series, window, step]: the model's quantiles, blended with the simple ones."""
    model = centre + (shared["spread_coefficients"][..., None, None, None] * terms).sum(axis=1)
    blended = candidates.simple + shared["blend"] * (model - candidates.simple)
    return blended + (shared["widening"] - 1) * (blended - blended[candidates.windows.central])


def _apply_gate(
    candidates: Candidates, inputs: Array, coefficients: Array, record: Record
) -> tuple[Array, Array, Array, Array]:
    """The centre, the spread's terms, the gate's weights, and the members' weights by level."""
    weights = gate_weights(candidates, inputs, coefficients)
    centre = (weights * candidates.centres).sum(axis=0)
    by_level = level_weights(candidates, weights, record)
    return centre, spread_terms(candidates, weights, by_level, centre, record), weights, by_level


def _floor(forecasts: Array, lowest: Array, unit: Array) -> Array:
    """[series, window, step]: the least that may be forecast, given each series' `lowest` value.

    If that is zero, the floor is zero, unless the members' upper quantiles are clearly negative. If
    it is positive, the series may be trending down, so the floor is zero or the lowest member,
    whichever is lower. A series that has been negative has no floor.
    """
    lowest = lowest[:, None, None]
    members = np.minimum(np.fmin.reduce(forecasts[..., 0], axis=-1), 0)
    highest = known_median(np.moveaxis(forecasts[..., -1], -1, 0), empty=0)
    has_left = (highest < -3 * unit[:, None, None]).any(axis=-1, keepdims=True)
    return np.where(lowest < 0, -np.inf, np.where((lowest == 0) & ~has_left, 0.0, members))


def _window_cost(forecasts: Array) -> int:
    """A window's cost, in forecast values. Even a small one needs a search of all the past."""
    return max(int(np.prod(forecasts.shape[2:])), 256)


def _chunks(forecasts: Array) -> Iterator[slice]:
    size = max(1, _CHUNK_VALUES // (max(forecasts.shape[1], 1) * _window_cost(forecasts)))
    return (slice(start, start + size) for start in range(0, len(forecasts), size))


def _bounded(sample: Panel) -> Panel:
    """As much of the sample as the shared fit can afford, preferring series with targets."""
    num_series, num_windows = sample.target.shape[:2]
    affordable = _SHARED_VALUES // _window_cost(sample.forecasts)
    wanted = min(num_series, _MIN_SHARED_SERIES)
    kept = min(num_windows, max(affordable // wanted, _MIN_SHARED_WINDOWS))
    order = np.random.default_rng(0).permutation(num_series)
    unknown = np.isnan(sample.target[:, -kept:]).all(axis=(1, 2))
    rows = np.sort(order[np.argsort(unknown[order], kind="stable")][: max(affordable // kept, 4)])
    earlier = sample.target[rows, :-kept].reshape(len(rows), -1)
    return Panel(
        sample.target[rows, -kept:],
        sample.forecasts[rows, -kept:],
        sample.levels,
        np.hstack([sample.history[rows], earlier]),
    )
