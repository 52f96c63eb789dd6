import tracemalloc

import numpy as np
import pytest
from fakes import arrays, make_series, two_camps

from gluonts_ptse import PTSEPredictor


@pytest.mark.slow
def test_windows_before_the_series_cost_nothing():
    series, members = two_camps()
    series.append({**make_series(1, 30)[0], "item_id": "new"})

    def forecasts(num_windows):
        settings = {"members": members, "combiner": "model_rank", "num_windows": num_windows}
        return arrays(PTSEPredictor.fit(series[:2], "h", 6, **settings).predict(series))

    expected = forecasts(20)
    tracemalloc.start()
    found = forecasts(150_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    np.testing.assert_allclose(found, expected)
