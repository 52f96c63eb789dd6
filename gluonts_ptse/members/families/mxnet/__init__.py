"""The paper's four members, on MXNet."""

from ...family import KNOWN, STATIC_CAT, STATIC_REAL, Family
from . import estimators
from .backend import MXNetBackend, import_mxnet

_BUILDERS = {
    "deepar": estimators.deepar,
    "simple_feedforward": estimators.simple_feedforward,
    "transformer": estimators.transformer,
    "tft": estimators.tft,
}
FAMILY = Family(
    builders=_BUILDERS,
    presets={"paper": tuple(_BUILDERS)},
    modules=("gluonts.mx.", "mxnet.gluon"),
    extra="mxnet",
    libraries=("mxnet",),
    load=import_mxnet,
    covariates={
        "deepar": (KNOWN, STATIC_CAT, STATIC_REAL),
        "transformer": (KNOWN, STATIC_CAT),
        "tft": (KNOWN, STATIC_CAT, STATIC_REAL),
    },
    trains=True,
    backend=MXNetBackend(),
)
