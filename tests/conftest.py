import logging
import os
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis.internal.conjecture import providers

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
TINY_NETWORK = {"d_model": 16, "d_kv": 8, "d_ff": 32, "num_layers": 1, "num_heads": 2}
PATCHES = {"input_patch_size": 16, "input_patch_stride": 16, "use_reg_token": True}

# No shrinking: it can take minutes over one failure.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws on the literals of whichever modules are loaded, so its examples would
# depend on which tests ran before.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

# Or whichever test ran first would get this notice among its messages.
logging.getLogger("gluonts_ptse.hmm.fast.compiler").disabled = True


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("PTSE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "panels").is_dir():
        pytest.skip(f"no shared data in {folder}; set PTSE_SHARED")
    return folder


@pytest.fixture(scope="module")
def client():
    """Of a Dask cluster on the loopback address."""
    pytest.importorskip("dask")  # without it, tests/distributed would pass for the library
    import distributed

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


@pytest.fixture(scope="session")
def tiny_chronos(tmp_path_factory):
    """The folder of a small Chronos-2 with random weights."""
    chronos = pytest.importorskip("chronos.chronos2")
    settings = {"context_length": 512, "output_patch_size": 16, "max_output_patches": 4}
    settings |= {"quantiles": [0.01, *DECILES, 0.99], "use_arcsinh": True}
    config = chronos.Chronos2CoreConfig(
        **TINY_NETWORK,
        initializer_factor=0.2,
        chronos_config=settings | PATCHES,
        chronos_pipeline_class="Chronos2Pipeline",
    )
    return saved(chronos.Chronos2Model, config, tmp_path_factory.mktemp("chronos"))


@pytest.fixture(scope="session")
def tiny_chronos_3(tmp_path_factory):
    """The same for Chronos-3, whose library can't be installed beside MXNet."""
    chronos = pytest.importorskip("chronos.chronos3")
    settings = {"context_length": 512, "output_patch_size": 16, "max_output_patches": 4}
    config = chronos.Chronos3Config(
        **TINY_NETWORK, chronos_config=settings | PATCHES | {"quantiles": DECILES}
    )
    return saved(chronos.Chronos3Model, config, tmp_path_factory.mktemp("chronos_3"))


@pytest.fixture(scope="session")
def tiny_bolt(tmp_path_factory):
    """The same for Chronos-Bolt."""
    bolt = pytest.importorskip("chronos.chronos_bolt")
    config = bolt.T5Config(
        **TINY_NETWORK,
        vocab_size=2,
        decoder_start_token_id=0,
        chronos_config={"context_length": 512, "prediction_length": 64, "quantiles": DECILES}
        | PATCHES,
        chronos_pipeline_class="ChronosBoltPipeline",
    )
    return saved(bolt.ChronosBoltModelForForecasting, config, tmp_path_factory.mktemp("bolt"))


def saved(kind, config, folder):
    import torch

    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        kind(config).save_pretrained(folder)
    return folder
