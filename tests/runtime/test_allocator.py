import platform

import pytest
from fakes import run_python

CODE = """
import resource, numpy as np
from gluonts_ptse.runtime.workers import reusing_memory

def page_faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(2**17)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

with reusing_memory():
    during = page_faults()
print(during, page_faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc has this setting.")
def test_a_dask_worker_reuses_memory_during_a_task_and_no_longer(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    during, after = map(int, run_python("-c", CODE).stdout.split())
    assert 20 * during < after
