"""Rounding forecasts to the digits that mean something."""

import numpy as np
import pandas as pd

_DIGITS = 7  # of each value: all that a 32-bit member gives
_DIGITS_OF_SPREAD = 3  # of the distance from a row's lowest value to its highest
_MOST_DIGITS = 15  # that a float holds


def rounded(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its floats rounded. A narrow interval at a high level keeps more digits."""
    floats = frame.select_dtypes("floating")
    values = floats.to_numpy(np.float64, copy=True)
    with np.errstate(all="ignore"):
        spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        size = np.floor(np.log10(np.abs(values)))
        digits = np.fmax(_DIGITS, size - np.floor(np.log10(spread))[:, None] + _DIGITS_OF_SPREAD)
        # A constant has no spread to go by, but its last digits may be a 32-bit member's noise.
        digits[(spread == 0)[:, None] & (values == values.astype(np.float32))] = _DIGITS
        digits = np.minimum(
            np.where(size < _MOST_DIGITS, np.fmax(digits, size + 1), digits), _MOST_DIGITS
        )
        scale = 10 ** (digits - 1 - size)
        exact = (scale >= 1) & (scale <= 1e22)  # powers of ten that a float holds exactly
        values[exact] = np.round(values[exact] * scale[exact]) / scale[exact]
    rest = ~exact & np.isfinite(size)
    values[rest] = [
        float(f"{x:.{n:.0f}g}") for x, n in zip(values[rest], digits[rest], strict=True)
    ]
    return frame.assign(**dict(zip(floats.columns, values.T + 0.0, strict=True)))  # never -0
