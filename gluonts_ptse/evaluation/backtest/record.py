"""The type of run.json, the record of a finished backtest."""

from typing import NotRequired, TypedDict


class StoredConfig(TypedDict):
    """The fields of `Config`, with the values that the run used. Older runs lack some."""

    members: str | list[str]
    lead_time: int
    quantile_levels: list[float]
    num_windows: int
    holdout: bool
    seed: int
    n_jobs: int | None
    context_length: int | None
    epochs: int
    num_batches_per_epoch: int
    time_limit: float | None
    pretrained: NotRequired[str | None]
    quality: NotRequired[str]
    holidays: NotRequired[str | None]
    screen: NotRequired[bool]
    data: str | None
    published: str | None
    freq: str
    prediction_length: int
    test_windows: int
    step: int
    refit: bool | int
    forecasts: NotRequired[str | None]
    end: NotRequired[str | None]
    bounds: bool
    combiners: list[str]
    output: str


class DataRecord(TypedDict):
    """What was backtested."""

    name: str
    series: int
    digest: str  # of the data up to the end of the test windows
    source_digest: NotRequired[str]  # of all the data
    last_step: NotRequired[int]  # where the test windows end, in steps since 1970
    dated: bool  # False if the dates are made up


class Stage(TypedDict):
    """The time that one model spent on one stage, such as training."""

    stage: str
    model: str
    seconds: float
    cached: bool


class RunRecord(TypedDict):
    """`format`, `models` and `losses_sha256` are added when it is stored."""

    format: NotRequired[int]
    settings: StoredConfig
    data: DataRecord
    members: list[str]
    combiners: list[str]
    winner: NotRequired[str]
    member_seeds: dict[str, int]
    versions: dict[str, str]
    stages: list[Stage]
    models: NotRequired[list[str]]  # in the order of losses.npz
    losses_sha256: NotRequired[str]
