"""Finding a worker that would fail or give other forecasts, before the long work starts."""

import uuid
from collections.abc import Mapping

from ..ensemble.trained import Ensemble
from ..evaluation.backtest.cached_pipeline import versions
from ..members.families.pretrained.predictor import ChronosPredictor
from ..members.families.pretrained.weights import locate
from ..runtime.locations import Location
from ..runtime.version import code_digest, own_code_digests
from ..runtime.workers import Broadcast, Workers

_PACKAGES = ["gluonts", "holidays", "numpy", "pandas", "pyarrow", "scipy"]
_OUR_CODE, _USERS_CODE = "gluonts_ptse's source at", "your module "


def check_cluster(workers: Workers, work: Location, data: Location | None) -> None:
    """Every worker must have our code and libraries, write in `work`, and read the file `data`."""

    def installed() -> dict[str, str]:  # sent as code, since a worker may lack this package
        import platform
        from importlib import import_module

        found = {"Python": ".".join(platform.python_version_tuple()[:2])}
        for name in (*packages, "gluonts_ptse"):
            try:
                found[name] = import_module(name).__version__
            except ImportError:
                found[name] = "none"
        try:
            found[label] = import_module("gluonts_ptse.runtime.version").code_digest()
        except (ImportError, AttributeError):
            found[label] = "none"
        return found

    if not workers.on_cluster:
        return
    packages, label, probe = _PACKAGES, _OUR_CODE, work / f"probe-{uuid.uuid4().hex}"
    probe.write(b"")
    try:
        ours = installed()
        for address, theirs in workers.on_each(installed).items():
            _compare(f"The worker {address}", theirs, ours)
        workers.on_each(_check_access, data, probe)
    finally:
        probe.remove()


def model_facts(ensemble: Ensemble) -> dict[str, str]:
    """This machine's versions of the model's code, its libraries and its pretrained weights."""
    models = [member.model for member in ensemble.members]
    facts = versions(models) | {_OUR_CODE: code_digest()}
    for module, digest in own_code_digests([*models, *ensemble.combiners]).items():
        if digest and module not in ("__main__", "__mp_main__"):  # those are sent as code
            facts[f"{_USERS_CODE}{module} at"] = digest
    for model in models:
        if isinstance(model, ChronosPredictor):  # it asks for its own revision, not the newest
            _, revision = locate(model.pretrained, model.revision)
            facts[f"the weights {model.pretrained} at"] = revision[:10]
    return facts


def check_model(model: Broadcast[Ensemble], expected: Mapping[str, str]) -> None:
    """On a worker, which then has the model loaded."""
    try:
        facts = model_facts(model.open())
    except (ImportError, OSError) as error:
        raise RuntimeError(
            f"The model can't run there: a library or its weights are missing. {error}"
        ) from error
    # A module that the worker doesn't have was sent with the model, so it can't differ.
    sent = {name: value for name, value in expected.items() if name.startswith(_USERS_CODE)}
    _compare("It", sent | facts, expected)


def _compare(who: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    if other := [name for name in ours if theirs.get(name) != ours[name]]:
        raise RuntimeError(
            f"{who} has "
            + ", ".join(f"{name} {theirs.get(name)} (not {ours[name]})" for name in other)
            + ". Install the same on every machine, and restart the workers."
        )


def _check_access(data: Location | None, probe: Location) -> None:
    cure = "Use a URL, such as s3://, or a folder that every machine has at the same path."
    if data and not data.exists():
        raise FileNotFoundError(f"It can't see the data, {data}. {cure}")
    if not probe.exists():
        raise FileNotFoundError(
            f"It can't see {probe.parent}. Say where to write with --output (work_folder=). {cure}"
        )
    probe.write(b"")
