"""The prediction step: the quantile of the mixture of the members' residual densities."""

import numpy as np

from ...runtime.arrays import Array
from .compiler import EntryPoint, kernel, run_in_blocks

# Quantiles a thread takes at once.
_BLOCK_SIZE = 6000

# The search ends this close to the level, or when this share of the bracket is left.
_LEVEL_TOLERANCE, _BRACKET_TOLERANCE = 1e-7, 1e-14

# The narrowest kernel, as a share of the members' range. It stands in for a bandwidth of zero.
_MIN_BANDWIDTH = 1e-30

# Abramowitz and Stegun 26.2.19: the normal tail is (1 + d1 z + … + d6 z⁶)⁻¹⁶ / 2 ± 1.5e-7.
_D1, _D2, _D3 = 0.0498673470, 0.0211410061, 0.0032776263
_D4, _D5, _D6 = 0.0000380036, 0.0000488906, 0.0000053830


def ensemble_quantiles(
    forecasts: Array,
    levels: Array,
    weights: Array,
    bandwidths: Array,
    components: tuple[Array, Array, Array],
    units: Array,
) -> Array:
    """Solve Σ π*_k F_k(τ − M_k) = q for τ [series, window, step, level].

    forecasts   M, [series, window, step, member, level]. Members that are NaN are left out.
    weights     π*, [series, member, level]
    bandwidths  [series, member, level], to be multiplied by `units` [series, window]
    components  centres, widths and masses, each [series, member, level, component]
    """
    num_series, num_windows, num_steps, num_members, num_levels = forecasts.shape
    quantiles = np.empty((num_series, num_windows, num_steps, num_levels))

    def solve_block(rows: slice) -> None:
        inputs = (forecasts, weights, bandwidths, *components, units)
        _solve_all(
            *(np.require(array[rows], np.float64, ["C", "W", "A"]) for array in inputs),
            np.array(levels, np.float64),
            np.empty((num_members, components[0].shape[-1])),
            np.empty((5, num_members)),
            quantiles[rows],
        )

    per_series = max(1, num_windows * num_steps * num_levels)
    run_in_blocks(solve_block, num_series, max(1, _BLOCK_SIZE // per_series))
    return quantiles


@EntryPoint
def _solve_all(
    forecasts: Array,
    weights: Array,
    bandwidths: Array,
    centres: Array,
    widths: Array,
    masses: Array,
    units: Array,
    levels: Array,
    precisions: Array,
    buffers: Array,
    quantiles: Array,
) -> None:
    num_series, num_windows, num_steps, num_members, num_levels = forecasts.shape
    at_zero, factors_below, factors_above = buffers[0], buffers[1], buffers[2]
    shares, per_bandwidth = buffers[3], buffers[4]
    for series in range(num_series):
        for column in range(num_levels):
            level = levels[column]
            for member in range(num_members):
                own = (series, member, column)
                total = 0.0
                for component in range(precisions.shape[1]):
                    precisions[member, component] = 1 / widths[own][component]
                    total += masses[own][component]
                at_zero[member], _ = _evaluate(0.0, centres[own], precisions[member], masses[own])
                factors_below[member] = level / (total / 2 + at_zero[member])
                factors_above[member] = (1 - level) / (total / 2 - at_zero[member])

            for time in range(num_windows * num_steps):
                window, step = time // num_steps, time % num_steps
                members = forecasts[series, window, step]
                lowest, highest, total, guess = np.inf, -np.inf, 0.0, 0.0
                for member in range(num_members):
                    forecast = members[member, column]
                    shares[member] = 0.0 if np.isnan(forecast) else weights[series, member, column]
                    if shares[member] > 0:
                        lowest, highest = min(lowest, forecast), max(highest, forecast)
                        total += shares[member]
                        guess += shares[member] * forecast
                if not lowest < highest:
                    quantiles[series, window, step, column] = lowest if total > 0 else np.nan
                    continue
                for member in range(num_members):
                    bandwidth = bandwidths[series, member, column] * units[series, window]
                    per_bandwidth[member] = 1 / max(bandwidth, _MIN_BANDWIDTH * (highest - lowest))

                # Newton's method, which bisects whenever it leaves the bracket or slows down.
                guess = min(max(guess / total, lowest), highest)
                previous_move = highest - lowest
                for _ in range(200):
                    excess, slope = 0.0, 0.0
                    for member in range(num_members):
                        if shares[member] > 0:
                            own = (series, member, column)
                            gap = (guess - members[member, column]) * per_bandwidth[member]
                            mass, density = _evaluate(
                                gap, centres[own], precisions[member], masses[own]
                            )
                            factor = factors_below[member] if gap <= 0 else factors_above[member]
                            excess += shares[member] * factor * (mass - at_zero[member])
                            slope += shares[member] * factor * density * per_bandwidth[member]
                    if abs(excess) <= _LEVEL_TOLERANCE * total:
                        break
                    if excess > 0:
                        highest = guess
                    else:
                        lowest = guess
                    if highest - lowest <= _BRACKET_TOLERANCE * abs(guess):
                        break
                    move = -excess / slope
                    if not (lowest < guess + move < highest and abs(move) < 0.7 * previous_move):
                        move = (lowest + highest) / 2 - guess
                    guess += move
                    previous_move = abs(move)
                quantiles[series, window, step, column] = guess


@kernel
def _evaluate(
    value: float, centres: Array, precisions: Array, masses: Array
) -> tuple[float, float]:
    """A mixture's mass below `value` less half of its total, and its density there."""
    mass, density = 0.0, 0.0
    for component in range(len(centres)):
        distance = (value - centres[component]) * precisions[component]
        tail, height = _normal_tail(min(abs(distance), 12.0))
        mass += masses[component] * np.copysign(0.5 - tail, distance)
        density += masses[component] * precisions[component] * height
    return mass, density


@kernel
def _normal_tail(z: float) -> tuple[float, float]:
    """The standard normal's mass above `z` ≥ 0, and its density, in a form that vectorises."""
    inverse = 1 / (1 + z * (_D1 + z * (_D2 + z * (_D3 + z * (_D4 + z * (_D5 + z * _D6))))))
    slope = _D1 + z * (2 * _D2 + z * (3 * _D3 + z * (4 * _D4 + z * (5 * _D5 + z * 6 * _D6))))
    second = inverse * inverse
    fourth = second * second
    eighth = fourth * fourth
    tail = eighth * eighth / 2
    return tail, 16 * tail * inverse * slope
