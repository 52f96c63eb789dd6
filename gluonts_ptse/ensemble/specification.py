"""A user's settings as a specification: which members to build, and how to calibrate them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gluonts.dataset import DataEntry
from gluonts.model import Estimator

from ..combiners import Combiner, get_combiner
from ..diagnostics.notices import notify
from ..members.choices import Choice, choose_members, common_lead_time, named, own_members
from ..members.entries import has_values, without_last
from ..members.registry import family_of
from ..members.rolling import Horizon
from ..members.task import Task
from ..runtime.calendars import period_frequency
from ..runtime.schema import Schema
from ..transforms.base import Transform
from ..transforms.chain import choose_transforms
from .auto import is_auto
from .auto.candidates import installed_members
from .settings import BATCHES_PER_EPOCH, EPOCHS, Settings, whole_number

# One series' calibration forecasts: 80 MB a member.
MAX_CALIBRATION_VALUES = 10_000_000
_BUDGET = ("context_length", "epochs", "num_batches_per_epoch")


@dataclass(frozen=True, kw_only=True)
class Specification:
    """Checked settings, with the members and combiners that they name."""

    settings: Settings
    choices: dict[str, Choice]
    combiners: list[Combiner]
    task: Task
    horizon: Horizon

    @property
    def freq(self) -> str:
        return self.task.freq

    @property
    def automatic(self) -> bool:
        """Whether the choices are only candidates, among which the data decides."""
        return is_auto(self.settings.members)

    def transforms(self, schema: Schema | None) -> list[Transform]:
        """For data that was read with this schema, before they are fitted."""
        screen, holidays = self.settings.screen, self.settings.holidays
        return choose_transforms(
            automatic=self.automatic, screen=screen, holidays=holidays, schema=schema
        )

    def training_entries(self, entries: list[DataEntry]) -> list[DataEntry]:
        """What the members may learn from."""
        windows = self.settings.num_windows if self.settings.holdout and not self.automatic else 0
        hidden = self.horizon.hidden_steps(windows)
        seen = [without_last(entry, hidden, self.horizon.steps_ahead) for entry in entries]
        seen = [entry for entry in seen if has_values(entry["target"])]
        if not seen:
            raise ValueError(
                f"holdout keeps the last {hidden} steps from the members, which leaves them no "
                "data. Lower num_windows, or turn holdout off."
            )
        return seen


def specify(
    settings: Settings,
    freq: str,
    prediction_length: int,
    combiners: Iterable[str | Combiner],
    extra_members: Mapping[str, Choice] | None = None,
) -> Specification:
    """Check the settings, alone and together."""
    steps, settings = whole_number("prediction_length", prediction_length), settings.checked()
    levels = tuple(settings.quantile_levels)
    if settings.num_windows * steps * len(levels) > MAX_CALIBRATION_VALUES:
        raise ValueError(
            "num_windows times prediction_length times the number of levels exceeds the limit "
            f"of {MAX_CALIBRATION_VALUES:,}. Lower one of them."
        )
    automatic = is_auto(settings.members)
    if settings.quality != Settings.quality and not automatic:
        raise ValueError(
            "quality chooses among auto's members. Use PTSEEstimator.auto (--auto), or drop it."
        )
    choices = choose_members(
        installed_members(settings.pretrained, settings.quality) if automatic else settings.members
    )
    if (extra := own_members(extra_members)) and not automatic:
        raise ValueError("extra_members compete in auto. Use PTSEEstimator.auto, or `members`.")
    choices |= extra
    lead_time = common_lead_time(choices, steps, settings.lead_time)
    budget = [name for name in _BUDGET if getattr(settings, name) is not None]
    if budget and not named(choices):
        raise ValueError(
            f"{' and '.join(budget)} can only shape a preset's members, and there are none. "
            "Set that on your own estimators instead."
        )
    if automatic and settings.num_windows != Settings.num_windows:
        notify("Ignoring num_windows (--num-windows): auto chooses its own windows.")
    chosen = [_checked_combiner(each, settings.num_windows, steps) for each in combiners]
    in_sample = any(map(trains, choices.values())) and not (settings.holdout or automatic)
    if in_sample and any(each.name == "stacking" for each in chosen):
        notify(
            "stacking would judge the members on windows that they trained on. "
            "Set holdout=True (--holdout)."
        )
    return Specification(
        settings=settings,
        choices=choices,
        task=Task(
            freq=period_frequency(freq),
            prediction_length=lead_time + steps,
            levels=levels,
            context_length=settings.context_length,
            epochs=settings.epochs or EPOCHS,
            num_batches_per_epoch=settings.num_batches_per_epoch or BATCHES_PER_EPOCH,
            pretrained=settings.pretrained,
            time_limit=settings.time_limit,
            quality=settings.quality,
        ),
        horizon=Horizon(
            prediction_length=steps,
            lead_time=lead_time,
            levels=levels,
            seed=settings.seed,
        ),
        combiners=chosen,
    )


def trains(choice: Choice) -> bool:
    """Whether the member learns from the training data."""
    return family_of(choice).trains if isinstance(choice, str) else isinstance(choice, Estimator)


def _checked_combiner(choice: str | Combiner, num_windows: int, steps: int) -> Combiner:
    combiner = choice if isinstance(choice, Combiner) else get_combiner(choice)
    combiner.check_installed()
    if num_windows * steps < (needed := getattr(combiner, "min_targets", 0)):
        notify(
            "{} needs {} calibration values to weight each series on its own, so all series will "
            "share their weights. Raise num_windows (--num-windows) to {} or more.",
            *(combiner.name, needed, -(-needed // steps)),
        )
    return combiner
