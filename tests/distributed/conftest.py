import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras

from gluonts_ptse import auto_forecast
from gluonts_ptse.distributed import table


@pytest.fixture(scope="module", autouse=True)
def _small_scale():
    """The sales below then make several buckets, and the sample holds only some of them."""
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        patch.setattr(table, "BUCKET_CELLS", 1200)
        patch.setattr(table, "SPILL_CELLS", 2000)
        patch.setattr(table, "SAMPLE_ROWS", 300)
        yield


@pytest.fixture(scope="module")
def sales():
    """40 weeks of 24 series, one of which stops early."""
    weeks = pd.date_range("2024-01-07", periods=40, freq="W")
    keys = [[1, 2, 3], [f"p{number}" for number in range(7)] + ["café"], weeks]
    frame = pd.MultiIndex.from_product(keys, names=["store", "product", "date"]).to_frame(False)
    frame["units"] = np.random.default_rng(0).poisson(20 * frame["store"]).astype(float)
    return frame.drop(index=range(35, 40)).reset_index(drop=True)


@pytest.fixture(scope="module")
def alone(sales, _small_scale):
    """The forecast of one process."""
    return auto_forecast(sales, 4, id_column=["store", "product"], pretrained=None)


@pytest.fixture
def by_date(tmp_path):
    def write(frame, name="sales"):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        for month, rows in frame.groupby(frame["date"].dt.strftime("%Y-%m")):
            rows.to_parquet(folder / f"{month}.parquet")
        return folder

    return write
