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

from .isolation import import_mxnet, import_torch


class MemberWarning(UserWarning):
    """A member was left out, or needed help to answer."""


@dataclass(frozen=True)
class Member:
    name: str
    model: Estimator | Predictor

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
        # GluonTS warns about MXNet's format at every save; docs/models.md says it once.
        return "RepresentableBlockPredictor" not in record.getMessage()

    root, placeholder = logging.getLogger(), logging.NullHandler()
    root.addFilter(keep)
    root.addHandler(placeholder)  # or that warning would configure the user's logging
    try:
        predictor.serialize(folder)
    finally:
        root.removeFilter(keep)
        root.removeHandler(placeholder)


def load_predictor(folder: Path, device: Any = None, ctx: Any = None) -> Predictor:
    """Read what `save_predictor` wrote."""
    _import_backends(b"".join(path.read_bytes() for path in folder.rglob("gluonts-config.json")))
    config = (folder / "gluonts-config.json").read_bytes()
    if device is not None and b"gluonts.torch." in config:
        return Predictor.deserialize(folder, device=device)
    if ctx is not None and b"gluonts.mx." in config:
        return Predictor.deserialize(folder, ctx=ctx)
    return Predictor.deserialize(folder)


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
    _import_backends(payload)
    unpickler = pickle.Unpickler(io.BytesIO(payload))
    model = unpickler.load()
    # GluonTS makes a class saveable only when it first builds one, which may have been elsewhere.
    for validated in unpickler.load():
        if "__getnewargs_ex__" not in vars(validated):
            validated.__getnewargs_ex__ = _arguments
    return Member(name, model)


def _arguments(validated: Any) -> tuple[tuple[()], dict[str, Any]]:
    return (), validated.__init_args__


def _import_backends(description: bytes) -> None:
    if b"gluonts.mx." in description or b"mxnet.gluon" in description:
        import_mxnet()
    if b"gluonts.torch." in description:
        import_torch()
