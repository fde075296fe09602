"""Reading a user's file as text, and writing one so that it is never left half done."""

import codecs
import itertools
import os
import tempfile
from pathlib import Path

from gslope.core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}; check the path")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is {path.stat().st_size:,} bytes, past the limit of {limit:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text, with Unix line ends, and the encoding it was read in.

    Text that is not Unicode is read as Windows-1252. That cannot change a number, only an accent in a label.
    """
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1] or ["utf-8", "cp1252", "latin-1"]
    if encodings[1:] and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding.removesuffix("-sig")
    raise InputError(f"{path} is not text, or is damaged; save it again as UTF-8")


def prepare_folder(folder: Path) -> None:
    """Make the folder and prove that it can be written, before any time is spent."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}; choose another") from None


def write_atomically(path: Path, content: str | bytes, private: bool = False) -> None:
    """A `private` file can be read and written by this user alone."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(scratch, "wb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_beside(path: Path, content: str) -> Path:
    """Write a file that the user may go on to edit. If another is in the way, it takes a numbered name."""
    names = itertools.chain([path], (path.with_stem(f"{path.stem}-{i}") for i in itertools.count(2)))
    data = content.encode()
    for name in names:
        if not os.path.lexists(name):
            write_atomically(name, data)
            break
        if name.is_file() and name.stat().st_size == len(data) and name.read_bytes() == data:
            break
    return name
