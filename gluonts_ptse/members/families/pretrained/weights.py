"""Finding pretrained weights, in a folder or on Hugging Face's hub, and loading them once."""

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
        return folder, _digest(tuple((path, path.stat().st_mtime_ns) for path in files))
    try:
        folder = _from_hub(name, revision)
    except OSError:
        if revision is None or (other := _copy_of(name, None)) is None:
            raise
        folder = other
    return folder, folder.name


@lru_cache(maxsize=2)
def load_pipeline(folder: Path, revision: str) -> Any:
    """Chronos's own pipeline, on a GPU if there is one. `revision` tells changed folders apart."""
    import torch
    from transformers.utils import logging as chatter

    had_bars = chatter.is_progress_bar_enabled()
    chatter.disable_progress_bar()
    try:
        with torch.random.fork_rng([]):
            pipeline = import_chronos().BaseChronosPipeline.from_pretrained(folder, dtype="float32")
    finally:
        if had_bars:
            chatter.enable_progress_bar()
    if not hasattr(pipeline, "quantiles"):
        raise ValueError(f"{folder} holds an older Chronos. Use Chronos-2 or Chronos-Bolt.")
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
    from huggingface_hub import constants, snapshot_download

    if folder := _copy_of(name, revision):
        return folder
    logger.warning(
        "Downloading %s%s from Hugging Face into %s. This happens once.",
        *(name, _SIZES.get(name, ""), constants.HF_HUB_CACHE),
    )
    try:
        folder = Path(snapshot_download(name, revision=revision, allow_patterns=_FILES))
        if not _model_files(folder):
            raise FileNotFoundError("it came without model.safetensors")
    except Exception as error:  # the hub's client has errors of many kinds
        raise OSError(
            f"There is no copy of {name} here, and it can't be downloaded. On a machine that is "
            f"online, run `hf download {name} --local-dir FOLDER`. Copy that folder here, and "
            f"name it with --pretrained (in Python, pretrained=...). ({type(error).__name__})"
        ) from error
    return folder


def _copy_of(name: str, revision: str | None) -> Path | None:
    """From the hub's cache on this machine, with no request."""
    from huggingface_hub import try_to_load_from_cache

    with suppress(OSError, ValueError):
        config = try_to_load_from_cache(name, _FILES[0], revision=revision)
        if isinstance(config, str) and _model_files(Path(config).parent):
            return Path(config).parent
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
