"""Saved models, in the format that docs/api.md describes.

Each save fills a new subfolder, and then replaces the manifest that points to it. That one rename
is the only moment at which the model changes, so a crash leaves the earlier one whole.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import uuid
from dataclasses import asdict
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from gluonts.model import Predictor

from ..combiners import get_combiner
from ..combiners.base import State
from ..combiners.registry import reference_to
from ..members.member import Member, describe_error, load_predictor, save_predictor
from ..members.probes import forecast_alike
from ..members.rolling import Horizon
from ..runtime.files import delete, write_text
from ..runtime.locations import Location, copy_files
from ..runtime.version import __version__
from ..transforms.chain import from_manifest, to_manifest
from .fingerprints import Fingerprints
from .manifest import Manifest
from .record import ValidationRecord
from .trained import Ensemble

FORMAT = 4
_MANIFEST, _GLUONTS_CONFIG = "ptse.json", "gluonts-config.json"
_RECORD = "record.npz"
_TYPE = "gluonts_ptse.predictor.PTSEPredictor"
_CONTENT_FOLDER = re.compile(r"content-[0-9a-f]{12}")
# What a crash leaves, and the folder that GluonTS's shell copies in before it saves.
_LEFTOVER = re.compile(rf"{_CONTENT_FOLDER.pattern}|\.partial-[0-9a-f]{{12}}\.json|code")


def check_destination(folder: Path) -> None:
    """Raise unless `folder` is new, empty or one of our models."""
    for path in (folder, *folder.parents):
        if path.exists() and not path.is_dir():
            raise NotADirectoryError(f"{path} is a file, but a model is a folder. Name another.")
    if not folder.exists() or all(_LEFTOVER.fullmatch(path.name) for path in folder.iterdir()):
        return
    try:
        is_model = json.loads((folder / _GLUONTS_CONFIG).read_bytes())["type"] == _TYPE
    except (OSError, ValueError, KeyError, TypeError):
        is_model = False
    if not is_model:
        raise FileExistsError(
            f"{folder} is not empty and is not a pTSE model, so it was left alone. "
            "Name a new or empty folder."
        )


def save(ensemble: Ensemble, folder: Path) -> None:
    check_destination(folder)
    content = folder / f"content-{uuid.uuid4().hex[:12]}"
    manifest = _describe(ensemble, content.name)
    content.mkdir(parents=True)
    try:
        _write_content(ensemble, content)
        files = sorted(path for path in content.rglob("*") if path.is_file())
        for path in files:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        manifest["files"] = {path.relative_to(content).as_posix(): _sha256(path) for path in files}
        config = {"model": __version__, "gluonts": Predictor.__version__, "type": _TYPE}
        write_text(folder / _GLUONTS_CONFIG, json.dumps(config))
    except BaseException:
        shutil.rmtree(content, ignore_errors=True)
        raise
    write_text(folder / _MANIFEST, json.dumps({**manifest, "sha256": _seal(manifest)}, indent=1))
    for path in folder.iterdir():
        if _CONTENT_FOLDER.fullmatch(path.name) and path != content:
            delete(path)


def load(folder: Path, **devices: Any) -> Ensemble:
    manifest = _read_manifest(folder)
    content = folder / manifest["content"]
    for name, checksum in manifest["files"].items():
        if not (content / name).is_file() or _sha256(content / name) != checksum:
            raise _damaged(folder, f"{content.name}/{name} is missing or has changed")
    members = [
        _load_member(name, content / "members" / str(position), devices)
        for position, name in enumerate(manifest["members"])
    ]
    horizon = Horizon(
        prediction_length=manifest["prediction_length"],
        lead_time=manifest["lead_time"],
        levels=tuple(manifest["quantile_levels"]),
        seed=manifest["seed"],
    )
    combiner = get_combiner(manifest["combiner"], **manifest["combiner_settings"])
    fitted = combiner.fitted_type()(
        combiner=combiner,
        levels=np.array(horizon.levels),
        num_steps=horizon.prediction_length,
        num_members=len(members),
        shared=_read_arrays(content / "shared.npz"),
        series=_read_arrays(content / "series.npz"),
    )
    item_ids = list(map(_from_json, json.loads((content / "item_ids.json").read_bytes())))
    return Ensemble(
        members=members,
        horizon=horizon,
        fitted=fitted,
        fingerprints=Fingerprints(item_ids, **_read_arrays(content / "roster.npz")),
        usual=manifest.get("usual_statics", {}),
        scores=manifest.get("scores", {}),
        record=ValidationRecord.from_arrays(_read_arrays(content / _RECORD))
        if _RECORD in manifest["files"]
        else None,
        transforms=from_manifest(manifest),
        totals=manifest.get("totals"),
        automatic=manifest.get("automatic", False),
        quality=manifest.get("quality", "standard"),
        freq=manifest["freq"],
        num_windows=manifest["num_windows"],
        num_known_covariates=manifest["num_known_covariates"],
        schema=manifest["schema"],
    )


def _describe(ensemble: Ensemble, content: str) -> Manifest:
    combiner, transforms = ensemble.fitted.combiner, to_manifest(ensemble.transforms)
    return {
        "format": FORMAT,
        "written_by": {"gluonts-ptse": __version__, "gluonts": Predictor.__version__},
        "freq": ensemble.freq,
        "prediction_length": ensemble.horizon.prediction_length,
        "lead_time": ensemble.horizon.lead_time,
        "quantile_levels": list(ensemble.horizon.levels),
        "seed": ensemble.horizon.seed,
        "num_windows": ensemble.num_windows,
        "num_known_covariates": ensemble.num_known_covariates,
        "usual_statics": ensemble.usual,
        "schema": json.loads(json.dumps(ensemble.schema)),
        "members": [member.name for member in ensemble.members],
        "scores": ensemble.scores,
        "preparation": transforms["preparation"],
        "refines": transforms["refines"],
        "totals": ensemble.totals,
        "automatic": ensemble.automatic,
        "quality": ensemble.quality,
        "combiner": reference_to(combiner),
        "combiner_settings": asdict(combiner),
        "content": content,
        "files": {},
    }


def _write_content(ensemble: Ensemble, content: Path) -> None:
    for position, member in enumerate(ensemble.members):
        folder = content / "members" / str(position)
        try:
            save_predictor(member.model, folder)  # type: ignore[arg-type]
            if probes := ensemble.probes.get(member.name):
                loaded = Member(member.name, load_predictor(folder))
                if not forecast_alike(member, loaded, probes, ensemble.horizon):
                    raise ValueError("it forecasts otherwise once it is loaded again")
        except OSError:
            raise
        except Exception as error:
            raise RuntimeError(
                f"The member {member.name!r} can't be saved ({describe_error(error)}). It needs "
                "a `serialize` that keeps all that it learned, and a class that can be imported. "
                "RepresentablePredictor's keeps only the arguments of a @validated() constructor."
            ) from error
    fingerprints = ensemble.fingerprints
    _write_arrays(content / "shared.npz", ensemble.fitted.shared)
    _write_arrays(content / "series.npz", ensemble.fitted.series)
    _write_arrays(
        content / "roster.npz", {"spans": fingerprints.spans, "digests": fingerprints.digests}
    )
    if ensemble.record:
        _write_arrays(content / _RECORD, ensemble.record.to_arrays())
    (content / "item_ids.json").write_text(json.dumps(fingerprints.item_ids, default=_to_json))


def _read_manifest(folder: Path) -> Manifest:
    if not (folder / _MANIFEST).is_file():
        raise FileNotFoundError(
            f"{folder} is not a whole pTSE model: it has no {_MANIFEST}. "
            "Name the folder that `ptse fit` or `serialize` wrote."
        )
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        version = manifest["format"]
        is_newer = version > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise _damaged(folder, f"{_MANIFEST} can't be read") from error
    if is_newer:
        raise ValueError(
            f"The model {folder} has the newer format version {version}, and gluonts-ptse "
            f"{__version__} reads up to {FORMAT}. Upgrade gluonts-ptse."
        )
    if manifest.pop("sha256", None) != _seal(manifest):
        raise _damaged(folder, f"{_MANIFEST} has changed")
    return manifest


def _load_member(name: str, folder: Path, devices: dict[str, Any]) -> Member:
    try:
        return Member(name, load_predictor(folder, **devices))
    except ImportError:
        raise
    except Exception as error:
        raise RuntimeError(
            f"The member {name!r} in {folder} can't be loaded ({describe_error(error)}). "
            "Its class must be importable here, as it was when the model was saved."
        ) from error


def _damaged(folder: Path, cause: str) -> ValueError:
    return ValueError(f"The model {folder} is damaged: {cause}. Restore a copy, or fit it again.")


def _write_arrays(path: Path, arrays: State) -> None:
    if objects := [key for key, values in arrays.items() if np.asarray(values).dtype.hasobject]:
        raise TypeError(
            f"The combiner's state {objects[0]!r} can't be saved without pickle. "
            "Keep it as an array of numbers."
        )
    np.savez(path, **arrays)  # type: ignore[arg-type, unused-ignore]


def _read_arrays(path: Path) -> State:
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _seal(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _to_json(item_id: Any) -> int | str:
    return int(item_id) if isinstance(item_id, Integral) else str(item_id)


def _from_json(item_id: Any) -> Any:
    return tuple(map(_from_json, item_id)) if isinstance(item_id, list) else item_id


def upload(ensemble: Ensemble, location: Location) -> None:
    """Save to a URL or a folder. The manifest comes last, so an earlier model stays whole."""
    with tempfile.TemporaryDirectory() as folder:
        save(ensemble, Path(folder))
        earlier, files = location.files(), Location(folder).contents()
        manifest = files.pop(_MANIFEST)
        copy_files(files, location)
        manifest.copy_to(location / _MANIFEST)
    for name in filter(_CONTENT_FOLDER.fullmatch, {name.partition("/")[0] for name in earlier}):
        (location / name).remove()
