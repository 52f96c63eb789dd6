"""Every family of members, and how to find the one that a name or a model belongs to."""

from .families import (
    block_trend,
    local,
    mxnet,
    pretrained,
    small_pretrained,
    statistical,
    tabular,
    torch,
)
from .family import Family

FAMILIES = [
    mxnet.FAMILY,
    torch.FAMILY,
    pretrained.FAMILY,
    small_pretrained.FAMILY,
    tabular.TREES,
    tabular.REGRESSION,
    statistical.FAMILY,
    local.FAMILY,
    block_trend.FAMILY,
]

# For users' own models that belong to none of them.
_OTHER = Family(builders={}, presets={})


def presets() -> dict[str, tuple[str, ...]]:
    return {name: members for family in FAMILIES for name, members in family.presets.items()}


def member_names() -> list[str]:
    return [name for family in FAMILIES for name in family.builders]


def family_of(member: object) -> Family:
    """The family of a member's name, or of an estimator or a predictor."""
    if isinstance(member, str):
        return next((family for family in FAMILIES if member in family.builders), _OTHER)
    homes = [kind.__module__ for kind in type(member).__mro__]
    return next(
        (family for home in homes for family in FAMILIES if home.startswith(family.modules)), _OTHER
    )


def is_network(model: object) -> bool:
    """Whether this is one of GluonTS's neural estimators or predictors."""
    family = family_of(model)
    return family is mxnet.FAMILY or family is torch.FAMILY or hasattr(model, "prediction_net")


def families_named_in(description: bytes) -> list[Family]:
    """The families whose classes a pickle or a saved config mentions."""
    return [
        family
        for family in FAMILIES
        if any(module.encode() in description for module in family.modules)
    ]
