"""The best model of a backtest, saved so that it can forecast without a second training."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..combiners import get_combiner
from ..ensemble import storage
from ..ensemble.plan import Plan
from ..ensemble.trained import Ensemble
from ..members.choices import covariates_read
from ..members.family import KNOWN

logger = logging.getLogger(__name__)


def save_winner(name: str, ensembles: dict[str, Ensemble], plan: Plan, output: Path) -> Path | None:
    """The model's folder. A failure costs only the model, since the scores are still good."""
    # Not "model", which may hold what `ptse fit` learned from all the data.
    folder = output / "winner"
    ensemble = ensembles.get(name) or _alone(name, next(iter(ensembles.values())), plan)
    try:
        storage.save(ensemble, folder)
    except (OSError, TypeError, RuntimeError) as error:
        logger.warning("The winner, %s, was not saved. %s", name, error)
        return None
    return folder


def _alone(name: str, ensemble: Ensemble, plan: Plan) -> Ensemble:
    """An ensemble of one member, whose forecasts are that member's."""
    fitted, mean = ensemble.fitted, get_combiner("mean")
    reads_known = KNOWN in covariates_read({name: plan.choices[name]})
    place = [member.name for member in ensemble.members].index(name)
    return replace(
        ensemble,
        members=[ensemble.members[place]],
        record=ensemble.record and ensemble.record.of_member(place),
        num_known_covariates=ensemble.num_known_covariates if reads_known else 0,
        fitted=mean.fitted_type()(
            combiner=mean,
            levels=fitted.levels,
            num_steps=fitted.num_steps,
            num_members=1,
            shared={},
            series={"weights": np.ones_like(fitted.weights[:, :1])},
        ),
    )
