"""Load the kernel that pip compiled. Where there is none, compile it on first use and keep it."""

import ctypes
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from ctypes import POINTER, c_double, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

from stochbid.backends.kernel import compiling
from stochbid.backends.kernel.structures import ModelData, OffersData
from stochbid.errors import SolveError

SWITCH = "STOCHBID_KERNEL"

SHOWN_LINES = 12
"""Of the compiler's errors, in a warning. The first ones name the cause."""

OK, NO_MEMORY = 0, 1

_P, _OFFERS = c_void_p, POINTER(OffersData)
_ERROR = "stochbid_error"
_SIGNATURES = {
    "create": (_ERROR, POINTER(ModelData), POINTER(_P)),
    "destroy": (None, _P),
    "relax": (c_int, *[_P] * 5),
    "commit": (None, _P, _P, c_double, *[c_int] * 4, _P),
    "shift": (None, _P, c_double, _P),
    "duals": (None, _P, _P),
    "basis": (_P, _P),
    "restore": (None, _P, _P),
    "pivots": (c_int64, _P),
    "kink_range": (_ERROR, _OFFERS, _P),
    "mark_costs": (_ERROR, _OFFERS, c_double, c_double, c_int, c_int, _P),
    "soft_costs": (_ERROR, _OFFERS, *[_P] * 3, c_int, *[_P] * 5),
    "soft_supply": (_ERROR, _OFFERS, *[_P] * 3, c_int, *[_P] * 7),
    "chain_chances": (_ERROR, *[c_int] * 3, *[_P] * 4),
    "multiply": (_ERROR, *[c_int] * 3, *[_P] * 5),
}
"""Each function's result and arguments. C's `stochbid_relax` is `library().relax`, and so on."""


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
    advice = (
        f"The solver's kernel could not be compiled, {slower} Install a C compiler, or run: "
        f"pip install ziglang. {SWITCH}=off hides this."
    )
    return ["\n".join([advice, *_loader().errors.splitlines()[:SHOWN_LINES]])]


class _Loader:
    """The compiler is a process of its own, which finishes even if a short run ends first."""

    def __init__(self) -> None:
        self.kernel: ctypes.CDLL | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self.errors = ""
        """Why there is no kernel."""
        self.waits = True
        self._lock = threading.Lock()
        name = compiling.file_name()
        for folder in (compiling.HERE, *_folders()):
            with suppress(OSError, AttributeError):
                self.kernel = _open(folder / name)
                return
        try:
            self._target = self._writable() / name
            # A file, since a pipe would break if this process ended first. `_finish` closes it.
            self._log = tempfile.TemporaryFile(dir=self._target.parent)  # noqa: SIM115
            self.process = subprocess.Popen(
                [sys.executable, "-P", compiling.__file__, self._target],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self._log,
                start_new_session=True,
            )
        except OSError as error:
            self.errors = str(error)

    def load(self) -> ctypes.CDLL | None:
        if process := self.process:
            status = process.wait() if self.waits else process.poll()
            with self._lock:
                if status is not None and self.process:
                    self._finish()
        return self.kernel

    def _finish(self) -> None:
        with self._log:
            self._log.seek(0)
            said = self._log.read().decode(errors="replace")
        try:
            self.kernel = _open(self._target)
        except (OSError, AttributeError) as error:
            self.errors = said or str(error)
        self.process = None
        if self._scratch:
            self._scratch.cleanup()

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
    yield compiling.HERE / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stochbid")


def _open(path: Path) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(path))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"stochbid_{name}")
        function.argtypes = arguments
        if result is _ERROR:
            function.errcheck = _raise_error
        else:
            function.restype = result
        setattr(loaded, name, function)
    return loaded


def _raise_error(error: int, function: Any, _: object) -> None:
    if error == NO_MEMORY:
        raise MemoryError(f"{function.__name__} ran out of memory")
    if error != OK:
        raise SolveError(
            f"{function.__name__} refused sizes that are too large or do not agree. "
            f"{SWITCH}=off solves without the kernel."
        )
