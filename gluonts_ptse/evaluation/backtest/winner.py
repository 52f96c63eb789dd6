"""The best model of a backtest, saved so that it can forecast without a second training."""

from dataclasses import replace
from pathlib import Path

from ...diagnostics.notices import notify
from ...ensemble import storage
from ...ensemble.serving import lone_fit
from ...ensemble.specification import Specification
from ...ensemble.trained import Ensemble
from ...members.choices import covariates_read
from ...members.family import KNOWN


def save_winner(name: str, ensemble: Ensemble, output: Path) -> Path | None:
    """The model's folder. A failure costs only the model, since the scores are still good."""
    # Not "model", which may hold what `ptse fit` learned from all the data.
    folder = output / "winner"
    try:
        storage.save(ensemble, folder)
    except (OSError, TypeError, RuntimeError) as error:
        notify("The winner, {}, was not saved. {}", name, error)
        return None
    return folder


def member_alone(name: str, ensemble: Ensemble, spec: Specification) -> Ensemble:
    """An ensemble of one member, whose forecasts are that member's."""
    fitted = ensemble.fitted
    reads_known = KNOWN in covariates_read({name: spec.choices[name]})
    position = [member.name for member in ensemble.members].index(name)
    return replace(
        ensemble,
        members=[ensemble.members[position]],
        record=ensemble.record and ensemble.record.of_member(position),
        num_known_covariates=ensemble.num_known_covariates if reads_known else 0,
        fitted=lone_fit(len(fitted.weights), fitted.num_steps, ensemble.horizon.levels),
    )
