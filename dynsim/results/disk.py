"""Writing that leaves an earlier file intact, and files that keep HDF5 from crash and hang."""

import codecs
import io
import itertools
import os
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dynsim import paths
from dynsim.errors import InputError
from dynsim.results import sharing

_PICTURES = (".png", ".svg", ".pdf")
# A number and a size in bytes. The header of a heap has its size in the same place.
_HEAP_ENTRY = struct.Struct("<H6xQ")


def prepare(path: Path) -> Path:
    """The guard of all that is written. Gives the real file, in a folder that exists.

    It refuses an input of the command in hand, and a file that is write-protected or held open.
    """
    target = _writable(path)
    refuse_held(path)
    return target


def refuse_held(path: Path) -> None:
    if sharing.is_held(paths.user_path(path)):
        raise InputError(
            f"{path} is open in a program, such as Excel or a viewer, and cannot be replaced. "
            "Close it there, or name another file."
        )


def _writable(path: Path) -> Path:
    path = paths.user_path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Name a file to write.")
        if owner := paths.input_of(path):
            raise InputError(f"{path} is an input of {owner}. Name another file to write.")
        # A move replaces a file whatever its mode, and the system lets root write to any.
        if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"{path} is write-protected. Name another file, or allow writing.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            path.stat()  # Fails on links that go in a circle.
        return path.resolve()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a usable path: {error}.") from None


def prepare_picture(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path} must end in one of: {', '.join(_PICTURES)}.")
    prepare(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once it is whole.

    Call `prepare` before the work. Here a file that is held open no longer stops the writing.
    """
    target = _writable(path)
    draft = target.with_name(f".draft-{os.urandom(4).hex()}{path.suffix}")
    try:
        with moved_when_whole(draft, target):
            yield draft
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def csv_mark(text: str) -> bytes:
    """What a CSV file in UTF-8 that holds `text` begins with.

    Without a byte order mark, Excel garbles all but ASCII. But some readers take the mark for a
    part of the first name, so a file has it only where it is needed.
    """
    return b"" if text.isascii() else codecs.BOM_UTF8


def write_csv(path: Path, text: str) -> None:
    content = text.encode(errors="backslashreplace")
    with replacing(path) as draft:
        draft.write_bytes(csv_mark(content.decode()) + content)


@contextmanager
def moved_when_whole(draft: Path, target: Path) -> Iterator[None]:
    """Move `draft` over `target` if the body succeeds, and remove it if not.

    If a program holds `target`, the draft stays under a name that the error gives.
    """
    try:
        yield
        # Otherwise a power cut could leave the new name on a file whose content never arrived.
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        sharing.replace(draft, target)
        paths.allow_replacing(target)
    except sharing.HeldError as error:
        names = (target.with_stem(f"{target.stem}-new{n or ''}") for n in itertools.count())
        kept = next(name for name in names if not os.path.lexists(name))
        with suppress(OSError):
            draft = draft.rename(kept)
        raise OSError(error.errno, f"{error.strerror}. The new file is {draft}") from None
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


class GuardedFile(io.FileIO):
    """A file for HDF5 that holds back a write error until its `with` block ends.

    HDF5 cannot close a file after a failed write, and may crash on leaving the process.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            if not self.failure:
                return super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self.failure:
            raise self.failure


class CheckedFile(io.FileIO):
    """A file for HDF5 to read, which refuses a heap of texts that has been partly zeroed.

    These heaps have no checksum, and HDF5 loops for ever on an entry of no length.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, opener=sharing.open_to_read)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if bytes(view[:5]) == b"GCOL\x01":
            self._check_heap(start)
            self.seek(start + count)
        return count

    def _check_heap(self, start: int) -> None:
        at, end = start + _HEAP_ENTRY.size, start + self._entry(start)[1]
        while at + _HEAP_ENTRY.size <= end:
            number, size = self._entry(at)
            # Entry 0 is the free space, whose size counts its header. Others are padded to 8 bytes.
            length = _HEAP_ENTRY.size + -(-size // 8) * 8 if number else size
            if not 0 < length <= end - at:
                raise OSError("a text in it is cut short")
            at += length

    def _entry(self, at: int) -> tuple[int, ...]:
        self.seek(at)
        return _HEAP_ENTRY.unpack(self.read(_HEAP_ENTRY.size).ljust(_HEAP_ENTRY.size, b"\0"))
