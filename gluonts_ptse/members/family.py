"""The record that describes a family of members."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from gluonts.model import Estimator, Predictor

from . import PRETRAINED
from .task import DataSummary, Task

Builder = Callable[[Task, DataSummary], Estimator | Predictor]

# GluonTS's fields for covariates.
KNOWN, PAST = "feat_dynamic_real", "past_feat_dynamic_real"
STATIC_CAT, STATIC_REAL = "feat_static_cat", "feat_static_real"


class Backend:
    """How to steer a deep-learning library. This base class stands for having none."""

    # The argument of `deserialize` that says which device to load on.
    device_keyword: str | None = None
    # Whether `isolate` can put its random generator back exactly.
    restores_state = True

    def isolate(self, undo: ExitStack, threads: int, *, training: bool) -> None:
        """If the library is loaded, limit its threads, and have `undo` restore its state."""

    def seed(self, seed: int) -> None:
        """Seed the library, if it is loaded."""

    def can_supervise(self, estimator: object) -> bool:
        """Whether `supervise` knows this estimator's training loop."""
        return False

    def supervise(
        self, estimator: Any, seconds: float | None, label: str | None, scope: ExitStack
    ) -> None:
        """Make the estimator quiet, and stop it after `seconds`. `label` asks for a bar."""


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Where a pretrained family's weights come from.

    default      their name on the model hub
    revision     says which version a name or folder holds. It may download, or raise OSError.
    replaceable  whether the setting `pretrained` names others in their place, if it is given
    """

    default: str
    revision: Callable[[str], str]
    replaceable: bool = False

    def source(self, pretrained: str | None) -> str | None:
        """The name or folder to load. `pretrained=None` turns off every pretrained family."""
        is_replaced = self.replaceable and pretrained != PRETRAINED
        return pretrained and (pretrained if is_replaced else self.default)


@dataclass(frozen=True, kw_only=True)
class Family:
    """All that the rest of the package knows about some members.

    builders    for each member's name, what makes its untrained model
    presets     names for groups of those members
    modules     where its models' classes live, which is how users' own are recognised
    extra       what to install, if anything
    libraries   the distributions that the extra brings, whose versions can change a forecast
    load        imports them, or says how to install them
    covariates  for each member that reads any, the fields that it reads
    trains      whether its members learn from the training data
    batch_size  how many series a member forecasts at once: a power of two
    threads     how many a member may use. Above 1, its results must not depend on the number.
    weights     where its pretrained weights come from, if it has any
    priors      for each quality, the members that `auto` tries, and their weights before evidence
    tied        whether those keep the proportions of their priors, as views of one model should.
                A few windows can't tell such views apart, and would undo the gain from blending.
    seconds     about what one forecast costs on one core, from the series' length and its numbers
                of known and past covariates
    """

    builders: Mapping[str, Builder]
    presets: Mapping[str, tuple[str, ...]]
    modules: tuple[str, ...] = ()
    extra: str | None = None
    libraries: tuple[str, ...] = ()
    load: Callable[[], object] = lambda: None
    covariates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    trains: bool = False
    batch_size: int = 32
    threads: int = 1
    backend: Backend = Backend()
    weights: Weights | None = None
    priors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    tied: bool = False
    seconds: Callable[[int, int, int], float] = lambda length, known, past: 0.003

    def reads(self, member: str, field: str) -> bool:
        """Whether the member of that name reads this field of covariates."""
        return field in self.covariates.get(member, ())

    @property
    def is_installed(self) -> bool:
        """Whether its libraries are there. Nothing is imported."""
        try:
            return all(map(metadata.version, self.libraries))
        except metadata.PackageNotFoundError:
            return False
