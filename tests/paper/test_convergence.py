import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from gluonts_ptse.paper.convergence import run_convergence, simulate


def test_runs_approach_the_limit_worked_out_on_paper():
    # This chain spends 10/11 of its time in state 1, and 1/11 in state 2.
    transition = np.array([[0.95, 0.05], [0.5, 0.5]])
    first, second = norm.cdf(0.5, 0.2, 2), norm.cdf(0.5, 0.4, np.sqrt(2) + 1)

    batch = simulate(transition, np.random.default_rng(0), length=10_000)

    errors = np.abs(batch.shares - batch.limit).mean(axis=0)
    assert batch.limit == pytest.approx((10 * first + second) / 11)
    # Equal weights on the states would be 0.018 away.
    assert batch.mean[-1] == pytest.approx(batch.limit, abs=0.002)
    assert errors[-1] < errors[99] / 5


def test_experiment_writes_its_figure_and_table_and_every_batch_converges(tmp_path):
    folder = tmp_path / "new"

    table = run_convergence(folder, seed=1)

    assert sorted(path.name for path in folder.iterdir()) == ["convergence.csv", "convergence.png"]
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(pd.read_csv(folder / "convergence.csv"), table)
    assert table["states"].tolist() == [3] * 3 + [5] * 3 + [10] * 3
    assert ((table["mean_at_1000"] - table["limit"]).abs() < 2 * table["margin_at_1000"]).all()
    # 100,000 nearly independent coin tosses.
    assert table["margin_at_1000"].to_numpy() == pytest.approx(1.96 * 0.5 / 1e5**0.5, rel=0.25)


def test_bad_seed_or_a_file_as_the_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        run_convergence(tmp_path, seed=-1)
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="Name a folder"):
        run_convergence(tmp_path / "file")
