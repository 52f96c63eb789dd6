"""What every combiner promises, whatever its method."""

import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse.combiners import base, get_combiner
from gluonts_ptse.combiners.registry import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NAMES = list(BUILT_IN)
LEVELS = [0.1, 0.5, 0.9]
nan = np.nan


@pytest.fixture(scope="module", params=NAMES)
def combiner(request):
    if request.param == "fforma":
        pytest.importorskip("xgboost")
        return get_combiner("fforma", num_rounds=8)
    return get_combiner(request.param)


@pytest.fixture(scope="module")
def fitted(combiner):
    target, forecasts, history = simulate()
    return combiner.fit(target, forecasts, LEVELS, history)


def simulate(series=5, windows=4, steps=6, members=3, levels=3, seed=0):
    """Targets, forecasts and histories, of series whose sizes differ."""
    generator = np.random.default_rng(seed)
    times = np.arange(-30, windows * steps)
    signal = 20 + 4 * np.sin(times * np.pi / 3 + generator.uniform(0, 6, (series, 1)))
    values = signal + generator.standard_normal(signal.shape)
    errors = generator.standard_normal((series, windows, steps, members, 1))
    forecasts = signal[:, 30:].reshape(series, windows, steps, 1, 1) + np.linspace(-1, 1, levels)
    forecasts = forecasts + errors * (0.5 + np.arange(members))[:, None]
    sizes = 10 ** generator.uniform(-2, 2, (series, 1))
    target = (sizes * values[:, 30:]).reshape(series, windows, steps)
    return target, sizes[..., None, None, None] * forecasts, sizes * values[:, :30]


def assert_sound(fitted, forecasts):
    """Weights sum to 1, and the result has the right shape, is finite and never crosses."""
    series, windows, steps, members, levels = forecasts.shape
    combined = fitted.combine(forecasts)
    assert fitted.weights.shape == (series, members, levels)
    assert (fitted.weights >= 0).all()
    assert_allclose(fitted.weights.sum(axis=1), 1, rtol=1e-6)
    assert combined.shape == (series, windows, steps, levels)
    assert np.isfinite(combined).all()
    assert (np.diff(combined) >= 0).all()
    return combined


@pytest.mark.slow
@pytest.mark.parametrize(
    "ones",
    [["series"], ["windows"], ["steps"], ["members"], ["levels"]]
    + [["series", "windows", "steps", "members", "levels"]],
    ids=" ".join,
)
def test_axes_of_length_one_are_served(combiner, ones):
    target, forecasts, history = simulate(**dict.fromkeys(ones, 1))
    levels = [0.3] if "levels" in ones else LEVELS
    assert_sound(combiner.fit(target, forecasts, levels, history), forecasts)


@pytest.mark.parametrize("missing", [np.s_[:, 1, ::2], np.s_[2], np.s_[:, :3], np.s_[:]], ids=str)
def test_missing_targets_are_served(combiner, missing):
    target, forecasts, history = simulate()
    target[missing] = history[:2, 3:25] = nan
    assert_sound(combiner.fit(target, forecasts, LEVELS, history), forecasts)


def test_masked_targets_count_as_missing(fitted):
    target, forecasts, _ = simulate()
    masked = np.ma.masked_array(target, np.arange(target.size) % 5 == 0)
    assert_array_equal(
        fitted.for_series(masked, forecasts).weights,
        fitted.for_series(masked.filled(nan), forecasts).weights,
    )


def test_member_that_failed_in_calibration_has_no_weight(combiner):
    target, forecasts, history = simulate()
    failed = forecasts.copy()
    failed[0, :, :, 0] = failed[1, 2, 3, 1, 0] = failed[2, 1] = failed[3] = nan
    failed[4, 0, 0, 2] = np.inf

    fitted = combiner.fit(target, failed, LEVELS, history)

    assert_sound(fitted, forecasts)
    assert not fitted.weights[0, 0].any()


def test_result_is_nan_only_where_every_member_failed(fitted):
    _, forecasts, _ = simulate()
    failed = forecasts.copy()
    failed[:, 0] = failed[:, 1, :, :2] = failed[:, 2, 0, 1, 0] = nan

    combined = fitted.combine(failed)

    assert np.isnan(combined[:, 0]).all()
    assert np.isfinite(combined[:, 1:]).all()
    assert_allclose(combined[:, 1], forecasts[:, 1, :, 2], rtol=0.3)
    assert_allclose(combined[:, 3], fitted.combine(forecasts)[:, 3], rtol=1e-9)


@pytest.mark.parametrize("zeros", [np.s_[:1], np.s_[:]], ids=["one", "all"])
def test_all_zero_series_gives_zero(combiner, zeros):
    target, forecasts, history = simulate()
    target[zeros] = forecasts[zeros] = history[zeros] = 0
    fitted = combiner.fit(target, forecasts, LEVELS, history)
    assert not assert_sound(fitted, forecasts)[zeros].any()
    assert_sound(fitted, simulate()[1])


def test_crossing_quantiles_are_sorted_on_the_way_in(combiner, fitted):
    target, forecasts, history = simulate()
    crossing = forecasts[..., [2, 0, 1]]
    combined = assert_sound(combiner.fit(target, crossing, LEVELS, history), crossing)
    assert_array_equal(combined, fitted.combine(forecasts))


@pytest.mark.parametrize("scale", [2.0**-20, 2.0**30])
def test_change_of_units_changes_the_result_alike(combiner, fitted, scale):
    target, forecasts, history = simulate()
    scaled = combiner.fit(scale * target, scale * forecasts, LEVELS, scale * history)
    assert_allclose(scaled.combine(scale * forecasts) / scale, fitted.combine(forecasts), rtol=1e-3)


def test_no_window_reads_another(fitted):
    _, forecasts, _ = simulate(seed=1)
    assert_allclose(fitted.combine(forecasts[:, 1:2]), fitted.combine(forecasts)[:, 1:2], rtol=1e-9)


def test_series_come_out_the_same_in_any_chunk_and_order(fitted):
    target, forecasts, history = simulate()
    for rows in ([0], [4, 2], [3, 3, 1]):
        chunk = fitted.for_series(target[rows], forecasts[rows], history[rows])
        assert_allclose(chunk.weights, fitted.weights[rows], atol=1e-9)
        assert_allclose(chunk.combine(forecasts[rows]), fitted.combine(forecasts)[rows], rtol=1e-9)


def test_padding_the_history_changes_nothing(fitted):
    target, forecasts, history = simulate()
    padded = np.pad(history, [(0, 0), (17, 0)], constant_values=nan)
    assert_allclose(fitted.for_series(target, forecasts, padded).weights, fitted.weights, atol=1e-9)


def test_other_series_may_have_any_number_of_windows_or_no_past(fitted):
    target, forecasts, _ = simulate(series=2, windows=9, seed=1)
    no_past = np.full_like(target[:, :1], nan), np.full_like(forecasts[:, :1], nan)
    for others in (fitted.for_series(target, forecasts), fitted.for_series(*no_past)):
        assert_sound(others, forecasts)
        # Chunks are joined along the first axis, and saved without pickle.
        assert others.series.keys() == fitted.series.keys()
        for key, array in others.series.items():
            own = fitted.series[key]
            assert (array.shape, array.dtype) == ((2, *own.shape[1:]), own.dtype)


def test_shared_part_is_learned_from_a_bounded_sample(combiner, monkeypatch):
    monkeypatch.setattr(base, "MAX_SHARED_SERIES", 3)
    target, forecasts, history = simulate()
    rows = np.sort(base.sampling_order(5)[:3])
    whole = combiner.fit(target, forecasts, LEVELS, history)
    sample = combiner.fit(target[rows], forecasts[rows], LEVELS, history[rows])
    assert_array_equal(sample.for_series(target, forecasts, history).weights, whole.weights)


def test_state_is_plain_numbers_and_settings_survive_json(combiner, fitted):
    arrays = [*fitted.shared.values(), *fitted.series.values()]
    assert all(isinstance(array, np.ndarray) and array.dtype.kind in "biuf" for array in arrays)
    assert get_combiner(combiner.name, **json.loads(json.dumps(asdict(combiner)))) == combiner


def test_inputs_are_neither_changed_nor_kept(combiner):
    target, forecasts, history = simulate()
    forecasts = forecasts[..., ::-1].copy()
    target[0, 0] = forecasts[1, 1, 1, 1, 1] = history[2, 5] = nan
    inputs = [target, forecasts, np.array(LEVELS), history]
    originals = [array.copy() for array in inputs]

    fitted = combiner.fit(*inputs)
    combined = fitted.combine(forecasts)

    for array, original in zip(inputs, originals, strict=True):
        assert_array_equal(array, original)
        array[:] = 0.25
    fitted.weights[:] = 0
    assert_array_equal(fitted.combine(originals[1]), combined)


def test_lists_of_integers_are_served(fitted):
    target, forecasts, _ = (np.ceil(array) for array in simulate())
    listed = fitted.for_series(target.astype(int).tolist(), forecasts.astype(int).tolist())
    assert_array_equal(
        listed.combine(forecasts.astype(np.float32)),
        fitted.for_series(target, forecasts).combine(forecasts),
    )


@pytest.mark.parametrize(
    ("argument", "spoil", "message"),
    [
        ("target", lambda array: array[:, 1:], r"target has shape \(5, 3, 6\).*\(5, 4, 6\)"),
        ("target", lambda array: array * np.inf, "target holds an infinite value.*NaN"),
        ("target", lambda array: [[1, 2], [3]], "target must be a rectangular array of numbers"),
        ("forecasts", lambda array: array[0], r"must be \[series, window, step, member, level\]"),
        ("forecasts", lambda array: array[..., :2], "with 3 levels"),
        ("forecasts", lambda array: array[..., :0, :], "at least one series, window, step and"),
        ("levels", lambda levels: [10, 50, 90], "strictly between 0 and 1"),
        ("levels", lambda levels: levels[::-1], "must increase"),
        ("history", lambda array: array[:2], r"must be \[series, time\] with 5 series"),
    ],
)
def test_bad_argument_is_refused_by_name(combiner, argument, spoil, message):
    arguments = dict(
        zip(["target", "forecasts", "history"], simulate(), strict=True), levels=LEVELS
    )
    arguments[argument] = spoil(arguments[argument])
    with pytest.raises(ValueError, match=message):
        combiner.fit(**arguments)


def test_forecasts_that_do_not_match_the_fit_are_refused(fitted):
    target, forecasts, _ = simulate()
    with pytest.raises(ValueError, match="has 5 series, but the forecasts have 2.*for_series"):
        fitted.combine(forecasts[:2])
    with pytest.raises(ValueError, match="has 3 members, but the forecasts have 2"):
        fitted.combine(forecasts[..., :2, :])
    with pytest.raises(ValueError, match="has 3 members, but the forecasts have 2"):
        fitted.for_series(target, forecasts[..., :2, :])
    with pytest.raises(ValueError, match="with 3 levels"):
        fitted.combine(forecasts[..., :2])


def test_another_horizon_is_served_or_refused_with_the_reason(combiner, fitted):
    forecasts = simulate(steps=9)[1]
    if combiner.needs_same_horizon:
        with pytest.raises(ValueError, match="fitted on 6 steps a window"):
            fitted.combine(forecasts)
    else:
        assert_sound(fitted, forecasts)


@pytest.mark.parametrize(
    ("members", "mean", "median"),
    [
        ([[1, 2], [2, 4], [9, 12]], [4, 6], [2, 4]),
        ([[1, 2], [2, 4], [4, 6], [9, 12]], [4, 6], [3, 5]),
        ([[1, 2], [nan, 4], [9, 12]], [5, 7], [5, 7]),
        ([[2, 1], [2, 4], [12, 9]], [4, 6], [2, 4]),
        ([[nan, nan], [nan, nan]], [nan, nan], [nan, nan]),
    ],
    ids=["odd", "even", "one failed", "crossing", "all failed"],
)
def test_mean_and_median_match_sums_on_paper(members, mean, median):
    forecasts = np.array(members)[None, None, None]
    for name, expected in [("mean", mean), ("median", median)]:
        fitted = get_combiner(name).fit([[[0]]], forecasts, [0.25, 0.75])
        assert_allclose(fitted.combine(forecasts).ravel(), expected)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("ptes", {}, "no combiner 'ptes'. Did you mean 'ptse'.*model_rank, mean, median"),
        (None, {}, "no combiner None"),
        ("model_rank", {"best": 2}, "no setting 'best'. Did you mean 'num_best'"),
        ("mean", {"seed": 2}, "no setting 'seed'. It takes none"),
    ],
)
def test_unknown_name_or_setting_is_refused_with_the_nearest_one(name, settings, message):
    with pytest.raises(ValueError, match=message):
        get_combiner(name, **settings)


@pytest.mark.slow
def test_combiners_load_neither_gluonts_nor_xgboost():
    program = (
        "import sys; from gluonts_ptse.combiners import get_combiner; "
        f"[get_combiner(name) for name in {NAMES}]; "
        "print(sorted({'gluonts', 'xgboost'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
