"""Getting weights, from a small hub on this machine that answers as Hugging Face's does."""

import shutil
import threading
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gluonts_ptse.members.families.pretrained import weights

client = pytest.importorskip("huggingface_hub.file_download")
constants = client.constants

NAME, COMMIT = "amazon/chronos-bolt-tiny", "a" * 40
FILES = {"config.json": b"{}", "model.safetensors": b"weights"}


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.answer is None:
            self.server.closing.wait()
            return
        status, code = self.server.answer
        body = FILES[self.path.rpartition("/")[2]] if status == 200 else b""
        self.send_response(status)
        self.send_header("X-Error-Code", code)
        self.send_header("X-Repo-Commit", COMMIT)
        self.send_header("ETag", sha256(body).hexdigest())
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body * (self.command == "GET"))

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """Its `answer` is a status and an error code, or None for silence. The cache is empty."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.answer, server.requests, server.closing = (200, ""), [], threading.Event()
        url = f"http://127.0.0.1:{server.server_port}/{{repo_id}}/resolve/{{revision}}/{{filename}}"
        for module in (constants, client):  # older clients keep a copy
            monkeypatch.setattr(module, "HUGGINGFACE_CO_URL_TEMPLATE", url, raising=False)
        assert client.hf_hub_url(NAME, "config.json").startswith("http://127.0.0.1:")
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        for limit in ("HF_HUB_ETAG_TIMEOUT", "HF_HUB_DOWNLOAD_TIMEOUT"):  # for a slow machine
            monkeypatch.setattr(constants, limit, 600)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.mark.parametrize("revision", [None, COMMIT])
def test_weights_are_fetched_once_even_if_a_saved_model_asked_first(hub, revision, caplog):
    folder, found = weights.locate(NAME, revision)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == FILES
    assert found == COMMIT and f"Downloading {NAME} (35 MB)" in caplog.text
    hub.requests.clear()
    assert weights.locate(NAME) == weights.locate(NAME, COMMIT) == (folder, COMMIT)
    assert not hub.requests


def test_a_hub_that_never_answers_is_given_up(hub, monkeypatch):
    hub.answer = None
    monkeypatch.setattr(weights, "_PATIENCE", 0.1)
    monkeypatch.setattr(constants, "HF_HUB_ETAG_TIMEOUT", 0.1)
    with pytest.raises(OSError, match=f"hf download {NAME} .*Timeout"):
        weights.locate(NAME)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((401, ""), f"no model called .* Did you mean {NAME}"),
        ((404, "RepoNotFound"), f"no model called .* Did you mean {NAME}"),
        ((404, "EntryNotFound"), "lacks config.json or model.safetensors"),
        ((404, "RevisionNotFound"), f"no longer has revision {COMMIT}"),
        ((403, "GatedRepo"), "gated"),
        ((400, ""), "can't be downloaded"),
    ],
)
def test_a_refusal_names_its_cause(hub, answer, message, caplog):
    hub.answer = answer
    with pytest.raises(OSError, match=message):
        weights.locate("amazon/chronos-blot-tiny", COMMIT)
    assert "Downloading" not in caplog.text


def test_a_git_lfs_pointer_is_named_as_such(tmp_path):
    (tmp_path / "config.json").write_text("{}")
    (tmp_path / "model.safetensors").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(OSError, match="git lfs pull"):
        weights.locate(str(tmp_path))


def test_weights_that_are_cut_short_are_named_as_such(tiny_bolt, tmp_path):
    path = shutil.copytree(tiny_bolt, tmp_path / "copy") / "model.safetensors"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(OSError, match="cut short"):
        weights.load_pipeline(*weights.locate(str(path.parent)))
