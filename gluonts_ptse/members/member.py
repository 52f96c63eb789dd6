"""A named model, and how it travels to a worker or a folder."""

import io
import logging
import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from gluonts.model import Estimator, Predictor

from .isolation import generators_kept
from .registry import families_named_in, family_of


class MemberWarning(UserWarning):
    """A member was left out, or needed help to answer."""


@dataclass(frozen=True)
class Member:
    name: str
    model: Estimator | Predictor

    @property
    def is_own(self) -> bool:
        """Whether the user built it."""
        return self.name not in family_of(self.model).builders

    def seed(self, ensemble_seed: int) -> int:
        """This member's own seed. It goes by name, so the other members don't matter."""
        return zlib.crc32(f"{ensemble_seed} {self.name}".encode()) >> 2

    def __reduce__(self) -> tuple[Any, ...]:
        payload = io.BytesIO()
        pickler = _Pickler(payload)
        pickler.dump(self.model)
        pickler.dump(list(pickler.validated_classes))
        return _unpickle, (self.name, payload.getvalue())


def save_predictor(predictor: Predictor, folder: Path) -> None:
    """Write a trained member into a new folder, in GluonTS's own format."""
    if type(predictor).serialize is Predictor.serialize:  # it writes only the class's name
        raise NotImplementedError(f"{type(predictor).__name__} doesn't define serialize")
    folder.mkdir(parents=True)

    def keep(record: logging.LogRecord) -> bool:
        # GluonTS warns about MXNet's format at every save; docs/api.md says it once.
        return "RepresentableBlockPredictor" not in record.getMessage()

    root, placeholder = logging.getLogger(), logging.NullHandler()
    root.addFilter(keep)
    root.addHandler(placeholder)  # or that warning would configure the user's logging
    try:
        predictor.serialize(folder)
    finally:
        root.removeFilter(keep)
        root.removeHandler(placeholder)


def load_predictor(folder: Path, **devices: Any) -> Predictor:
    """Read what `save_predictor` wrote. Each back end takes its own keyword from `devices`."""
    configs = b"".join(path.read_bytes() for path in folder.rglob("gluonts-config.json"))
    _import_libraries(configs)
    keywords = {
        family.backend.device_keyword
        for family in families_named_in((folder / "gluonts-config.json").read_bytes())
    }
    given = {key: value for key, value in devices.items() if key in keywords and value is not None}
    with generators_kept(families_named_in(configs)):  # a network is built with random weights
        return Predictor.deserialize(folder, **given)


def describe_error(error: BaseException) -> str:
    """One line for a warning. MXNet's messages run to pages."""
    lines = str(error).strip().splitlines() or [""]
    line = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"{type(error).__name__}: {line[:300]}"


class _Pickler(cloudpickle.Pickler):
    """Notes the classes of the objects that GluonTS's @validated built."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.validated_classes: set[type] = set()

    def reducer_override(self, obj: Any) -> Any:
        if "__init_args__" in getattr(obj, "__dict__", ()):
            self.validated_classes.add(type(obj))
        return super().reducer_override(obj)


def _unpickle(name: str, payload: bytes) -> Member:
    _import_libraries(payload)
    unpickler = pickle.Unpickler(io.BytesIO(payload))
    model = unpickler.load()
    # GluonTS makes a class saveable only when it first builds one, which may have been elsewhere.
    for validated in unpickler.load():
        if "__getnewargs_ex__" not in vars(validated):
            validated.__getnewargs_ex__ = _arguments
    return Member(name, model)


def _arguments(validated: Any) -> tuple[tuple[()], dict[str, Any]]:
    return (), validated.__init_args__


def _import_libraries(description: bytes) -> None:
    for family in families_named_in(description):
        family.load()
