"""The type of ptse.json, a saved model's manifest. docs/api.md describes its keys."""

from typing import Any, NotRequired, TypedDict

from ..members.covariates import Usual
from ..runtime.schema import Schema
from ..transforms.chain import StoredTransforms
from .leaderboard import Scores


class StoredTotals(TypedDict, total=False):
    """The totals that `auto_forecast` saves with each forecast, as keywords of `result.totals`."""

    by: list[str] | tuple[str, ...] | None
    steps: int


class Manifest(StoredTransforms):
    """Older formats lack the keys that aren't required. The file also has this dict's `sha256`."""

    format: int
    written_by: dict[str, str]
    freq: str
    prediction_length: int
    lead_time: int
    quantile_levels: list[float]
    seed: int
    num_windows: int
    num_known_covariates: int
    usual_statics: NotRequired[Usual]
    schema: Schema | None
    members: list[str]
    scores: NotRequired[Scores]
    totals: NotRequired[StoredTotals | None]
    automatic: NotRequired[bool]
    quality: NotRequired[str]
    combiner: str
    combiner_settings: dict[str, Any]  # the combiner's keyword arguments
    content: str  # the folder that holds the files
    files: dict[str, str]  # the SHA-256 of each
