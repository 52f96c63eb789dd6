"""Which members `auto` tries. Each family says what it offers, and what that needs."""

import numpy as np
from gluonts.dataset import DataEntry

from ...diagnostics.notices import notify
from ...members.family import Family
from ...members.registry import FAMILIES, family_of
from ...runtime.arrays import Array

# A member that trains needs this many values to learn from, in the first two thirds of the data.
_MIN_TRAINING_VALUES = 60
# The prior of a user's own member: about a quarter of the weight, beside the families' priors.
_OWN_PRIOR = 25


def installed_members(pretrained: str | None, quality: str) -> list[str]:
    """The members whose libraries are installed. Nothing is imported yet."""
    installed = [family for family in _wanted(pretrained, quality) if family.is_installed]
    return [name for family in installed for name in family.priors[quality]]


def usable_members(pretrained: str | None, quality: str) -> list[str]:
    """The members whose libraries import and whose weights are available. A notice names others."""
    usable: list[str] = []
    missing: list[str] = []
    for family in _wanted(pretrained, quality):
        source = family.weights and family.weights.source(pretrained)
        if family.weights and source != family.weights.default:
            family.load()  # the user asked for these weights, so their lack is an error
        else:
            try:
                family.load()
                if family.weights:
                    family.weights.revision(family.weights.default)
            except (ImportError, OSError) as error:
                if family.is_installed and not isinstance(error.__cause__, ModuleNotFoundError):
                    notify("Forecasting without the {} members. {}", family.extra, error)
                else:
                    missing.append(str(family.extra))
                continue
        usable += family.priors[quality]
    if missing:
        notify(
            "Forecasting without the {} members, so less accurately. To add them, run in a clone "
            'of gluonts-ptse: pip install ".[auto]"',
            " and ".join(missing),
        )
    return usable


def suited_members(names: list[str], entries: list[DataEntry], horizon: int) -> list[str]:
    """Leave out the members that train, if there is too little data for them."""
    lengths = np.array([np.isfinite(entry["target"]).sum() for entry in entries])
    can_learn = np.maximum(lengths * 2 // 3 - horizon, 0).sum() >= _MIN_TRAINING_VALUES
    return [name for name in names if can_learn or not family_of(name).trains]


def priors(names: list[str], quality: str) -> Array:
    """[member]: the prior weights, not normalised."""
    return np.array(
        [family_of(name).priors.get(quality, {name: _OWN_PRIOR})[name] for name in names]
    )


def ties(names: list[str]) -> Array:
    """[member]: a group label. Within a group, weights keep the proportions of their priors."""
    families = [family_of(name) for name in names]
    return np.array([families.index(each) if each.tied else at for at, each in enumerate(families)])


def _wanted(pretrained: str | None, quality: str) -> list[Family]:
    offering = [family for family in FAMILIES if quality in family.priors]
    return [family for family in offering if pretrained or not family.weights]
