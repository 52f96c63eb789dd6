import os

import numpy as np
import pytest
from fakes import TINY, Last, Witness, arrays, make_series, needs, run_python, write_wide
from joblib import parallel_config

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.cli import main
from gluonts_ptse.runtime.workers import Workers

pytestmark = pytest.mark.slow

SERIES = make_series(40, 80)


def forecasts(members, n_jobs=1, **settings):
    predictor = PTSEPredictor.fit(SERIES[:35], "h", 6, members=members, n_jobs=n_jobs, **settings)
    return arrays(predictor.predict(SERIES))


@needs("mxnet", "torch")
def test_one_worker_two_workers_and_dask_agree(client):
    members = "deepar,torch_simple_feedforward,npts"
    settings = {**TINY, "num_windows": 4, "combiner": "ptse_adaptive"}
    alone = forecasts(members, **settings)
    np.testing.assert_array_equal(forecasts(members, n_jobs=2, **settings), alone)
    with parallel_config(backend="dask"):
        np.testing.assert_array_equal(forecasts(members, **settings), alone)


@needs("mxnet", "torch")
def test_mxnet_keeps_to_one_thread_if_omp_num_threads_is_set_late(monkeypatch):
    """A local Dask cluster sets it, perhaps after PyTorch has loaded OpenMP."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    code = """if True:
        import os, torch
        os.environ["OMP_NUM_THREADS"] = "1"
        from fakes import TINY, arrays, make_series
        from gluonts_ptse import PTSEPredictor
        series = make_series(40, 80)
        model = PTSEPredictor.fit(series[:35], "h", 6, members="deepar", combiner="mean", **TINY)
        print(arrays(model.predict(series)).sum(), os.environ["OMP_NUM_THREADS"])"""
    total, variable = run_python("-c", code, check=True).stdout.split()
    assert (float(total), variable) == (forecasts("deepar", combiner="mean", **TINY).sum(), "1")


def assert_ran_elsewhere_once_each(folder):
    ran = [path.name.split("-")[1:] for path in folder.glob("ran-*")]
    assert ran and all(pid != str(os.getpid()) and threads == "1" for pid, threads in ran)
    unpacked = [path.name.split("-")[1] for path in folder.glob("unpacked-*")]
    assert sorted(unpacked) == sorted(pid for pid, _ in ran)


def test_workers_are_used_even_for_one_series_and_get_a_member_once(tmp_path):
    PTSEPredictor.fit(SERIES[:1], "h", 6, members={"w": Witness(str(tmp_path))}, n_jobs=2)
    assert_ran_elsewhere_once_each(tmp_path)


def test_a_cluster_is_used_even_for_one_series_and_gets_a_member_once(client, tmp_path):
    with parallel_config(backend="dask"):
        PTSEPredictor.fit(SERIES[:1], "h", 6, members={"w": Witness(str(tmp_path))})
    assert_ran_elsewhere_once_each(tmp_path)
    with parallel_config(backend="dask"):
        assert Workers(1).count == 2


def test_killing_a_dask_worker_midway_changes_nothing(client, tmp_path):
    expected = forecasts({"w": Last(0), "npts": "npts"})
    with parallel_config(backend="dask"):
        survived = forecasts({"w": Witness(str(tmp_path), fatal_call=4), "npts": "npts"})
    assert (tmp_path / "killed").exists()
    np.testing.assert_array_equal(survived, expected)


def test_the_commands_run_on_a_named_scheduler(client, tmp_path):
    data = str(write_wide(tmp_path / "data.csv", SERIES[:2]))
    command = ["fit", data, "--prediction-length", "6", "--members", "local", "--output"]
    assert main([*command, str(tmp_path / "here")]) == 0
    with pytest.importorskip("distributed").get_task_stream(client) as stream:
        address = client.scheduler.address
        assert main([*command, str(tmp_path / "there"), "--scheduler", address]) == 0
    assert stream.data
    here, there = (PTSEPredictor.deserialize(tmp_path / name) for name in ("here", "there"))
    assert here.weights.equals(there.weights)
