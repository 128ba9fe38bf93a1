"""Files that are open while they are replaced.

Elsewhere, whoever has a file open keeps its content, and the name is free. Windows moves no file
over an open one, and renames an open file only if each who opened it has agreed to that.
"""

import ctypes
import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

# Virus scanners and indexers hold a new file for a moment.
_PAUSES_S = (0.01, 0.05, 0.2, 0.5)

if sys.platform == "win32":
    import msvcrt
    from ctypes import wintypes

    _READ, _DELETE, _SHARE_ALL, _OPEN_EXISTING = 0x80000000, 0x10000, 7, 3
    _SHARING_VIOLATION = 32
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = wintypes.HANDLE
    _create_file.argtypes = [
        *(wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID),
        *(wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE),
    ]

    def _open(path: str | Path, access: int) -> int:
        if "\0" in (name := os.fspath(path)):
            raise ValueError("embedded null character")
        handle = _create_file(name, access, _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)

    def open_to_read(path: str | Path, flags: int) -> int:
        """An `opener` whose file may be replaced, while it goes on reading the old content."""
        try:
            return _open(path, _READ)
        except OSError as error:
            # In the words that `open` has.
            code = error.errno or errno.EIO
            raise OSError(code, os.strerror(code), path) from None

    def _is_held(path: Path) -> bool:
        try:
            os.close(_open(path, _DELETE))
        except (OSError, ValueError) as error:
            return getattr(error, "winerror", None) == _SHARING_VIOLATION
        return False

else:

    def open_to_read(path: str | Path, flags: int) -> int:
        return os.open(path, flags)

    def _is_held(path: Path) -> bool:
        return False


class HeldError(OSError):
    """A program has the file open, in a way that keeps it from being replaced."""


def is_held(path: Path) -> bool:
    """Whether a program keeps `path` from being replaced, for more than a moment."""
    for pause in _PAUSES_S:
        if not _is_held(path):
            return False
        time.sleep(pause)
    return _is_held(path)


def replace(draft: Path, target: Path) -> None:
    """Move `draft` over `target`. If that fails, both are as they were."""
    try:
        draft.replace(target)
    except PermissionError:
        if is_held(target):
            raise HeldError(errno.EACCES, "a program has it open") from None
        if is_held(draft):
            raise
        if target.is_file():
            _replace_in_two_moves(draft, target)
        else:
            draft.replace(target)


def _replace_in_two_moves(draft: Path, target: Path) -> None:
    earlier = target.with_name(f"{target.name}.{os.urandom(4).hex()}.earlier")
    try:
        target.rename(earlier)
        draft.replace(target)
    except BaseException:
        if not target.exists():
            with suppress(OSError):
                earlier.rename(target)
        raise
    # Its content goes when its last reader closes it.
    with suppress(OSError):
        earlier.unlink()
