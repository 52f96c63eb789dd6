"""A file's bytes, decompressed and turned into UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from ...diagnostics.notices import notify
from ...runtime.locations import Location, Remote, size_of
from .. import limits
from ..options import Options

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NO_SHORT_LINES = re.compile(rb"PAR1|ARROW1|\xff{4}|PK\x03|\xd0\xcf|(\xef\xbb\xbf)?\s*[\[{]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_bytes(path: Location) -> bytes:
    """The file's content, decompressed if its first bytes say that it is compressed."""
    name, limit = str(path), limits.max_bytes()
    limits.check_size(name, size_of(path.files().get("", "0")), limit)
    remote = io.BufferedReader(io.BytesIO(path.read())) if isinstance(path, Remote) else None
    with remote or Path(path.address).open("rb") as file:
        head = file.peek(8)
        opener = next((use for mark, use in _COMPRESSED.items() if head.startswith(mark)), None)
        stream = opener(file) if opener else file
        try:
            held = io.BytesIO()  # which grows in place, where a list of blocks would be copied
            rest = checked_blocks(stream, name, limit)
            for block in rest:
                held.write(block)
                if opener and (size := held.tell()) > limit / 8 and file.seekable():
                    # A large archive is measured to its end before any of it is held.
                    held.close()
                    size += sum(map(len, rest))
                    stream.seek(0)
                    return stream.read(size)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"{path} is damaged or cut short ({error}). Save it again.") from error
    return held.getvalue()


def checked_blocks(stream: IO[bytes], name: str, limit: int) -> Iterator[bytes]:
    """A stream's blocks, until it or one of its lines grows too long."""
    size, line, has_lines = 0, 0, True
    while block := stream.read(min(2**20, limits.MAX_LINE)):
        if not size:
            has_lines = not _NO_SHORT_LINES.match(block)
        size += len(block)
        limits.check_size(name, size, limit)
        end = block.rfind(b"\n")
        end = end if end >= 0 else block.rfind(b"\r")
        line = len(block) - end if end >= 0 else line + len(block)
        cure = "Check that it is a table, with a line for each row."
        limits.check_limit(name, line * has_lines, limits.MAX_LINE, "bytes in a line", cure)
        yield block


def to_utf8(data: bytes, name: str, options: Options) -> bytes:
    """The same text in UTF-8, with no byte-order mark."""
    encoding = next((each for mark, each in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    else:
        encoding = encoding or options.encoding or _unmarked_utf16(data[:2000])
    if encoding:
        return _decode(data, encoding, name).encode()
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        return _legacy(data, name, options, _line(data, error.start)).encode()
    return data


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None


def _legacy(data: bytes, name: str, options: Options, line: int) -> str:
    if encoding := options.saved.get("encoding"):
        return _decode(data, encoding, name)
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if non_ascii > 4 * strays:  # UTF-8 that was edited in another program
        text = _STRAY_BYTE.sub(
            lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
        what = "its stray bytes were"
    else:
        text, what = _decode(data, "cp1252", name), "it was"
    notify(
        "{} is not Unicode (see line {}), so {} read as cp1252. If names look wrong, pass "
        "--encoding.",
        *(name, line, what),
    )
    return text


def _decode(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name}, line {_line(data, error.start)}: this is not {encoding} text. Name the "
            "file's encoding with --encoding, or save it as UTF-8."
        ) from error


def _line(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
