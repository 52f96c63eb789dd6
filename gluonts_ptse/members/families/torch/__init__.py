"""Networks on PyTorch."""

from ...family import KNOWN, STATIC_CAT, STATIC_REAL, Family
from . import estimators
from .backend import TorchBackend, import_torch

FAMILY = Family(
    builders={
        "torch_deepar": estimators.deepar,
        "torch_simple_feedforward": estimators.simple_feedforward,
        "torch_tft": estimators.tft,
        "torch_patch_tst": estimators.patch_tst,
        "torch_transformer": estimators.transformer,
    },
    presets={
        "torch": ("torch_deepar", "torch_simple_feedforward", "torch_tft", "torch_patch_tst"),
        "paper_torch": (
            "torch_deepar",
            "torch_simple_feedforward",
            "torch_transformer",
            "torch_tft",
        ),
    },
    modules=("gluonts.torch.",),
    extra="torch",
    libraries=("torch", "lightning"),
    load=import_torch,
    covariates={
        "torch_deepar": (KNOWN, STATIC_CAT, STATIC_REAL),
        "torch_tft": (KNOWN, STATIC_CAT, STATIC_REAL),
        "torch_patch_tst": (KNOWN,),
        "torch_transformer": (KNOWN, STATIC_CAT),
    },
    trains=True,
    backend=TorchBackend(),
)
