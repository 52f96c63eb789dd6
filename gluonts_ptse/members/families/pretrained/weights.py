"""Finding pretrained weights, in a folder or on Hugging Face's hub, and loading them once."""

import difflib
import hashlib
import logging
import re
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ....runtime.extras import require

logger = logging.getLogger(__name__)

_FILES = ["config.json", "*.safetensors"]
_WEIGHTS = "model.safetensors"
_PATIENCE = 20  # seconds for the hub's first answer
_SIZES = {
    "amazon/chronos-2": " (478 MB)",
    "amazon/chronos-bolt-small": " (191 MB)",
    "amazon/chronos-bolt-tiny": " (35 MB)",
}


def import_chronos() -> Any:
    return require("chronos", extra="pretrained", purpose="The pretrained preset")


def locate(name: str, revision: str | None = None) -> tuple[Path, str]:
    """The folder that holds the weights, and their revision: the one asked for, if it can be had.

    A hub model's revision is its commit. A folder's is a digest of its files.
    """
    if (folder := Path(name).expanduser()).is_dir() or not re.fullmatch(r"\w[\w.-]*/[\w.-]+", name):
        if not (files := _model_files(folder)):
            raise FileNotFoundError(
                f"{name} is neither a hub name, such as amazon/chronos-2, nor a folder with "
                "config.json and model.safetensors. Name one of those as `pretrained`."
            )
        for path in files:
            if path.stat().st_size < 1024 and b"git-lfs" in path.read_bytes()[:50]:
                raise OSError(
                    f"{path} is only a Git LFS pointer to the weights. Install Git LFS, and run "
                    f"`git lfs pull` in {folder}."
                )
        return folder, _digest(tuple((path, path.stat().st_mtime_ns) for path in files))
    try:
        folder = _from_hub(name, revision)
    except OSError:
        if revision is None or (other := _copy_of(name, None)) is None:
            raise
        folder = other
    return folder, folder.name


def revision_of(name: str) -> str:
    return locate(name)[1]


@lru_cache(maxsize=2)
def load_pipeline(folder: Path, revision: str) -> Any:
    """Chronos's own pipeline, on a GPU if there is one. `revision` tells changed folders apart."""
    import torch
    from safetensors import SafetensorError
    from transformers.utils import logging as chatter

    if '"Chronos3Pipeline"' in (folder / _FILES[0]).read_text(encoding="utf-8") and not hasattr(
        import_chronos(), "Chronos3Pipeline"
    ):
        raise ImportError(
            f"{folder} holds Chronos-3, which needs a newer library. In an environment without "
            'MXNet, run: pip install "chronos-forecasting>=3"'
        )
    had_bars = chatter.is_progress_bar_enabled()
    chatter.disable_progress_bar()
    try:
        with torch.random.fork_rng([]):
            pipeline = import_chronos().BaseChronosPipeline.from_pretrained(folder, dtype="float32")
    except SafetensorError as error:
        raise OSError(
            f"The weights in {folder} are damaged or cut short ({error}). Fetch them again."
        ) from error
    finally:
        if had_bars:
            chatter.enable_progress_bar()
    if not hasattr(pipeline, "quantiles"):
        raise ValueError(f"{folder} holds an older Chronos. Use Chronos-2, -3 or -Bolt.")
    has_mps = torch.backends.mps.is_available()
    device = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
    encoder = pipeline.model.to(device).encoder
    if has_bfloat16(device):
        # The encoder alone: in 16 bits, scaling and the output would lose a series' fine detail.
        encoder.forward = torch.autocast(device, torch.bfloat16)(encoder.forward)
    return pipeline


def has_bfloat16(device: str) -> bool:
    """Whether the hardware computes in it. Emulated, it is slower than 32 bits."""
    import torch

    if device == "cuda":
        return torch.cuda.get_device_capability()[0] >= 8
    return device == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


def _from_hub(name: str, revision: str | None) -> Path:
    """File by file, since the client's `snapshot_download` would wait for an answer for ever."""
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_download, hf_hub_url

    if folder := _copy_of(name, revision):
        return folder
    try:
        # A download tries again for minutes. This asks once.
        patience = max(_PATIENCE, constants.HF_HUB_ETAG_TIMEOUT)
        get_hf_file_metadata(hf_hub_url(name, _WEIGHTS, revision=revision), timeout=patience)
        logger.warning(
            "Downloading %s%s from Hugging Face into %s. This happens once.",
            *(name, _SIZES.get(name, ""), constants.HF_HUB_CACHE),
        )
        folder = Path(hf_hub_download(name, _FILES[0], revision=revision)).parent
        hf_hub_download(name, _WEIGHTS, revision=folder.name)
    except Exception as error:  # the hub's client has errors of many kinds
        raise OSError(_why_not(name, revision, error)) from error
    return folder


def _why_not(name: str, revision: str | None, error: Exception) -> str:
    response = getattr(error, "response", None)
    code = None if response is None else response.headers.get("X-Error-Code")
    if code == "GatedRepo":
        return f"{name} is gated. Accept its terms on Hugging Face, and run `hf auth login`."
    if code == "RevisionNotFound":
        return f"Hugging Face no longer has revision {revision} of {name}. Fit the model again."
    if code == "EntryNotFound":
        return f"{name} lacks config.json or {_WEIGHTS}. Name a Chronos-2 or Chronos-Bolt model."
    # To a visitor, the hub says 401 of a model that doesn't exist.
    if response is not None and response.status_code in (401, 404):
        close = difflib.get_close_matches(name, _SIZES, n=1, cutoff=0.8)
        return (
            f"Hugging Face has no model called {name}, and there is no such folder. "
            + (f"Did you mean {close[0]}?" if close and name not in _SIZES else "Check the name.")
            + " For a private model, or if your token has expired, run `hf auth login`."
        )
    return (
        f"There is no copy of {name} here, and it can't be downloaded. On a machine that is "
        f"online, run `hf download {name} --local-dir FOLDER`. Copy that folder here, and "
        f"name it with --pretrained (in Python, pretrained=...). ({type(error).__name__})"
    )


def _copy_of(name: str, revision: str | None) -> Path | None:
    """From the hub's cache on this machine, with no request."""
    from huggingface_hub import constants, try_to_load_from_cache

    with suppress(OSError, ValueError):
        config = try_to_load_from_cache(name, _FILES[0], revision=revision)
        folders = [Path(config).parent] if isinstance(config, str) else []
        if revision is None:
            # A saved model asks for a commit, and the cache doesn't call that copy "main".
            home = Path(constants.HF_HUB_CACHE, f"models--{name.replace('/', '--')}")
            folders += sorted(home.glob("snapshots/*"), key=lambda each: -each.stat().st_mtime)
        return next(filter(_model_files, folders), None)
    return None


def _model_files(folder: Path) -> list[Path]:
    """Empty, unless there are both a config and weights."""
    found = [sorted(folder.glob(pattern)) for pattern in _FILES]
    return [path for paths in found for path in paths] if all(found) else []


@cache
def _digest(files: tuple[tuple[Path, int], ...]) -> str:
    """Of (path, modification time) pairs. The times only keep the cache fresh."""
    running = hashlib.sha256()
    for path, _ in files:
        with path.open("rb") as file:
            running.update(hashlib.file_digest(file, "sha256").digest())
    return running.hexdigest()[:40]
