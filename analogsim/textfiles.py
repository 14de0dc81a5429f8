"""Reading text however it was saved, and writing files all or nothing."""

from __future__ import annotations

import codecs
import difflib
import errno
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from analogsim import limits
from analogsim.model.errors import InputError, Problem

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY = re.compile("[\udc80-\udcff]")
_PAUSES = (0.01, 0.03, 0.1, 0.3)


def file_error(path: StrPath, message: str, line: int | None = None) -> InputError:
    return InputError(Problem(message, file=str(path), line=line))


def read_text(path: StrPath) -> str:
    """The text of a file, with its line ends as they are."""
    _check_name(path)
    try:
        if Path(path).is_dir():
            raise file_error(path, "this is a folder; give a file in it")
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise file_error(path, f"there is no such file; {_advice(Path(path))}") from None
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise file_error(path, f"is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
    text = _decode(data)
    if _CONTROL.search(data.decode("latin-1") if text is None else text):
        raise file_error(path, "this is a binary file; give a text file")
    if text is None:
        raise file_error(path, "its text is not UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise file_error(path, "the file is empty")
    return text


def _check_name(path: StrPath) -> None:
    with suppress(UnicodeEncodeError):
        if b"\0" not in os.fsencode(path):
            return
    raise InputError(f"{os.fspath(path)!r} cannot be the name of a file")


def _advice(missing: Path) -> str:
    with suppress(OSError):
        if close := difflib.get_close_matches(missing.name, os.listdir(missing.parent), 1, 0.85):
            return f"did you mean {close[0]!r}?"
    return "check the path"


def _decode(data: bytes) -> str | None:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    head = data[:200]
    if not encodings and head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    with suppress(UnicodeDecodeError):
        return data.decode(encodings[0]) if encodings else _decode_bytewise(data)
    return None


def _decode_bytewise(data: bytes) -> str:
    """UTF-8, Windows-1252, or UTF-8 with a few characters pasted in from Windows-1252."""
    with suppress(UnicodeDecodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return data.decode("cp1252")
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)


def unix_newlines(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Give a scratch path to write, which takes the place of `path` only once it is whole."""
    _check_name(path)
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".analogsim-{uuid.uuid4().hex[:12]}.tmp"
    try:
        if target.is_dir():
            raise file_error(path, "this is a folder; give a file name")
        if os.path.exists(path) and not os.path.isfile(path):
            yield Path(path)  # a device or a pipe must be written to, not replaced
            return
        if not target.parent.is_dir():
            raise file_error(path, "cannot be written: its folder does not exist")
        if target.exists() and not os.access(target, os.W_OK):
            raise file_error(path, "cannot be written: the file is read-only")
        yield scratch
        _flush(scratch)
        with suppress(OSError):  # the file is new, or its disk has no modes, as on a memory stick
            shutil.copymode(target, scratch)
        _move(scratch, target)
    except OSError as error:
        raise file_error(path, _why_unwritten(error, target)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _flush(file: Path) -> None:
    """A network disk may not say that it is full until now."""
    if file.is_file():
        with open(file, "rb+") as opened:
            os.fsync(opened.fileno())


def _move(scratch: Path, target: Path) -> None:
    """Windows refuses while either file is open, and a virus scanner opens each new one."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(scratch, target)
        time.sleep(pause)
    return os.replace(scratch, target)


def _why_unwritten(error: OSError, target: Path) -> str:
    advice = "choose another folder"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        advice = "make room, or choose another disk"
    elif error.errno == errno.ENAMETOOLONG:
        advice = "choose a shorter name"
    elif isinstance(error, PermissionError) and sys.platform == "win32":
        advice = "close it in any program that has it open, or choose another folder"
    kept = ". The old file is unchanged" if os.path.isfile(target) else ""
    return f"cannot be written: {error.strerror or error}; {advice}{kept}"


def write_all(texts: Mapping[Path, str]) -> None:
    """No file takes its place until all are on the disk, and the first goes last."""
    with ExitStack() as stack:
        for path, text in texts.items():
            scratch = stack.enter_context(replacing(path))
            scratch.write_bytes(text.encode())
            _flush(scratch)


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: StrPath, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def checked_suffix(path: StrPath, suffixes: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise file_error(path, f"the name must end in {' or '.join(suffixes)}")
    return suffix


def shipped_folder() -> Path:
    """The wheel has the examples inside the package, and a checkout has them beside it."""
    package = Path(__file__).parent
    return package / "patches" if (package / "patches").is_dir() else package.parent / "patches"
