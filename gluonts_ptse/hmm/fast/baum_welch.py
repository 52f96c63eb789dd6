"""Baum-Welch for many HMMs at once."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..bandwidth import Draws, residual_scales
from ..chain import PSEUDO_COUNT
from ..emission import ANCHOR_MASS, NEGATIVE, SOLVED
from .bandwidth import choose_bandwidth
from .chain import Chain, find_stationary, make_chain, update_chain
from .compiler import EntryPoint, kernel, run_in_blocks, unsigned
from .emission import NUM_COMPONENTS, summarise, update_density
from .grid import KernelGrid, make_grid

# Residuals a thread takes at once: enough to hide Python's overhead, and few enough for the cache.
_BLOCK_SIZE = 50_000

# Bounds on a residual in units of its scale, and on the ratio of two members' scales. They keep
# every product within the range of a float.
_MAX_RESIDUAL, _MAX_SCALE_RATIO = 1e12, 1e30


class Models(NamedTuple):
    """Fitted HMMs. Every array's first axis is the model."""

    initial: Array  # π, [model, member]
    transition: Array  # A, [model, member, member]
    weights: Array  # π*, [model, member]; 0 for a member without residuals
    bandwidths: Array  # [model, member]; 0 if no member was ever wrong
    components: Array  # [model, member, 3, component]: centres and widths in bandwidths, masses
    log_likelihoods: Array  # [model, iteration], NaN after the last
    converged: Array  # [model]
    fallbacks: Array  # [model, member, 2]: updates in which W1 or W2 was negative, or singular


class _Residuals(NamedTuple):
    """The models' data, with each member's residuals sorted and in units of its scale."""

    values: Array  # [model, member, rank]
    indices: Array  # [model, member, rank], in the chain's tables over time
    counts: Array  # [model, member]
    observed: Array  # [model, time]
    density_factors: Array  # [model, member], from a member's units to the model's
    levels: Array  # [model]


def fit_models(
    residuals: Array, levels: Array, *, max_iterations: int, tolerance: float, draws: Draws
) -> Models:
    """Fit an HMM to each of `residuals` [model, member, time], at its level in `levels` [model].

    NaN means what it does in `reference.baum_welch`. A model without any residual has equal
    weights, and kernels of unit width.
    """
    num_models, num_members, length = residuals.shape
    models = Models(
        initial=np.empty((num_models, num_members)),
        transition=np.empty((num_models, num_members, num_members)),
        weights=np.empty((num_models, num_members)),
        bandwidths=np.ones((num_models, num_members)),
        components=np.zeros((num_models, num_members, 3, NUM_COMPONENTS)),
        log_likelihoods=np.full((num_models, max_iterations), np.nan),
        converged=np.zeros(num_models, bool),
        fallbacks=np.zeros((num_models, num_members, 2), np.int64),
    )

    def fit_block(rows: slice) -> None:
        block = Models(*(array[rows] for array in models))
        _fit_block(residuals[rows], levels[rows], tolerance, draws, block)

    run_in_blocks(fit_block, num_models, max(1, _BLOCK_SIZE // (num_members * length)))
    return models


def _fit_block(
    residuals: Array, levels: Array, tolerance: float, draws: Draws, models: Models
) -> None:
    _, num_members, length = residuals.shape
    present = ~np.isnan(residuals)
    counts, observed = np.count_nonzero(present, axis=-1), present.any(axis=1)
    scales = residual_scales(residuals)
    units = np.where(scales > 0, np.minimum(scales, 1e300), 1.0)  # a residual can overflow
    model_units = units.min(axis=1, keepdims=True)
    # Infinity sorts last, as NaN does, but several times faster.
    values = np.divide(residuals, units[..., None], order="C")
    values[~present] = np.inf
    times = values.argsort()
    values.sort()
    prepared = _Residuals(
        values=values.clip(-_MAX_RESIDUAL, _MAX_RESIDUAL, out=values),
        indices=times * num_members + np.arange(num_members)[:, None],
        counts=np.ascontiguousarray(counts),
        observed=np.ascontiguousarray(observed),
        density_factors=np.ascontiguousarray(np.maximum(model_units / units, 1 / _MAX_SCALE_RATIO)),
        levels=np.array(levels, np.float64),
    )
    workspace = make_chain(num_members, length), make_grid(length), np.zeros((3, length))
    _fit_all(prepared, float(tolerance), draws, *workspace, models)

    seen = counts > 0
    models.components[~seen, 1:] = [[1.0], [1 / NUM_COMPONENTS]]
    models.bandwidths[:] *= np.where(seen, scales, units)
    models.log_likelihoods[:] -= observed.sum(axis=1, keepdims=True) * np.log(model_units)
    models.weights[:] *= seen | ~seen.any(axis=1, keepdims=True)
    models.weights[:] /= models.weights.sum(axis=1, keepdims=True)


@EntryPoint
def _fit_all(
    residuals: _Residuals,
    tolerance: float,
    draws: Draws,
    chain: Chain,
    grid: KernelGrid,
    buffers: Array,
    models: Models,
) -> None:
    num_models, num_members, _ = residuals.values.shape
    max_iterations = models.log_likelihoods.shape[1]
    for model in range(num_models):
        num_observed = _start(chain, residuals.counts[model], residuals.observed[model])
        for iteration in range(max_iterations + 1):
            finished = iteration == max_iterations or models.converged[model]
            for member in range(num_members):
                count = residuals.counts[model, member]
                if count == 0:
                    continue
                values = residuals.values[model, member, :count]
                indices = residuals.indices[model, member]
                weights, cumulative, density = buffers[0, :count], buffers[1, :count], buffers[2]

                total = 0.0
                for rank in range(count):
                    weight = chain.states[unsigned(indices[rank])] + PSEUDO_COUNT
                    total += weight
                    weights[rank] = weight
                    cumulative[rank] = total
                inverse = 1 / total
                for rank in range(count):
                    weights[rank] *= inverse

                bandwidth = choose_bandwidth(grid, values, weights, cumulative, draws)
                outcome, below, above = update_density(
                    grid, values, weights, bandwidth, residuals.levels[model], density
                )
                factor = residuals.density_factors[model, member]
                for rank in range(count):
                    chain.likelihoods[unsigned(indices[rank])] = factor * density[rank]
                if outcome != SOLVED:
                    models.fallbacks[model, member, outcome - NEGATIVE] += 1

                if finished:
                    for rank in range(count):
                        weights[rank] *= below if values[rank] <= 0 else above
                    components = models.components[model, member]
                    summarise(values, weights, bandwidth, components)
                    components[2, NUM_COMPONENTS - 1] = 0.0 if outcome == SOLVED else ANCHOR_MASS
                    models.bandwidths[model, member] = bandwidth
            if finished:
                break
            models.log_likelihoods[model, iteration], moved = update_chain(chain)
            models.converged[model] = moved < tolerance * num_observed

        find_stationary(chain, models.weights[model])
        for member in range(num_members):
            models.initial[model, member] = chain.initial[member]
            for other in range(num_members):
                pair = member * num_members + other
                models.transition[model, member, other] = chain.transition[pair]


@kernel
def _start(chain: Chain, counts: Array, observed: Array) -> int:
    """Make π, A and γ uniform over the members that have residuals. Returns the targets' count."""
    num_members, num_seen, num_observed = len(counts), 0, 0
    for member in range(num_members):
        num_seen += counts[member] > 0
    for time in range(len(observed)):
        num_observed += observed[time]
    for member in range(num_members):
        in_play = counts[member] > 0 or num_seen == 0
        share = 1 / (num_seen if num_seen else num_members) if in_play else PSEUDO_COUNT
        chain.initial[member] = share
        for source in range(num_members):
            chain.transition[source * num_members + member] = share
        for time in range(len(observed)):
            cell = unsigned(time * num_members + member)
            chain.states[cell] = share
            chain.likelihoods[cell] = in_play and not observed[time]
    return num_observed
