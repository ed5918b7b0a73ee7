"""Load the kernel that pip compiled. Where there is none, compile it on first use and keep it."""

import ctypes
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_double, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path

from stochbid.backends.kernel import compiling

SWITCH = "STOCHBID_KERNEL"

_P = c_void_p
_SIGNATURES = {
    "create": (_P, c_int, c_int, *[_P] * 4, c_double, c_double, c_int, *[_P] * 5, c_int, _P),
    "destroy": (None, _P),
    "relax": (c_int, *[_P] * 5),
    "commit": (None, _P, _P, c_double, *[c_int] * 4, _P),
    "shift": (None, _P, c_double, _P),
    "duals": (None, _P, _P),
    "basis": (_P, _P),
    "restore": (None, _P, _P),
    "kink_range": (None, _P, _P),
    "mark_costs": (None, _P, c_double, c_double, c_int, c_int, _P),
    "soft_costs": (None, *[_P] * 4, c_int, *[_P] * 5),
    "soft_supply": (None, *[_P] * 4, c_int, *[_P] * 7),
    "chain_chances": (None, *[c_int] * 3, *[_P] * 4),
    "multiply": (None, *[c_int] * 3, *[_P] * 5),
    "pivots": (c_int64, _P),
}


def library() -> ctypes.CDLL | None:
    """None if it is switched off, cannot be built, or is not waited for and is not ready yet.

    HiGHS and NumPy then do all the work.
    """
    return None if os.environ.get(SWITCH) == "off" else _loader().load()


def expected() -> bool:
    """Whether there is a kernel, or may soon be."""
    return os.environ.get(SWITCH) != "off" and bool(library() or _loader().process)


def do_not_wait() -> None:
    """Under a time limit, work begins without a kernel that must be compiled first."""
    if os.environ.get(SWITCH) != "off":
        _loader().waits = False


def missing() -> list[str]:
    """A warning, if the kernel is wanted and could not be had."""
    if os.environ.get(SWITCH) == "off" or library():
        return []
    slower = "so this run was several times slower than it could be."
    if expected():
        return [f"The solver's kernel was still being compiled, {slower}"]
    return [
        f"The solver's kernel could not be compiled, {slower} Install a C compiler, or run: "
        f"pip install ziglang. {SWITCH}=off hides this."
    ]


class _Loader:
    """The compiler is a process of its own, which finishes even if a short run ends first."""

    def __init__(self) -> None:
        self.kernel: ctypes.CDLL | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self.waits, self._lock, name = True, threading.Lock(), compiling.file_name()
        for folder in (compiling.SOURCES, *_folders()):
            if kernel := _open(folder / name):
                self.kernel = kernel
                return
        with suppress(OSError):
            self._target = self._writable() / name
            self.process = subprocess.Popen(
                [sys.executable, "-P", compiling.__file__, self._target],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def load(self) -> ctypes.CDLL | None:
        if process := self.process:
            status = process.wait() if self.waits else process.poll()
            with self._lock:
                if status is not None and self.process:
                    self.kernel, self.process = _open(self._target), None
                    if self._scratch:
                        self._scratch.cleanup()
        return self.kernel

    def _writable(self) -> Path:
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryFile(dir=folder):
                    return folder
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        return Path(self._scratch.name)


_loader = cache(_Loader)


def _folders() -> Iterator[Path]:
    yield compiling.SOURCES / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stochbid")


def _open(path: Path) -> ctypes.CDLL | None:
    try:
        loaded = ctypes.CDLL(str(path))
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(loaded, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return loaded
