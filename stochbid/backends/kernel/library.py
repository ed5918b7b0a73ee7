"""Compile the kernel on first use, keep it, and load it."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_double, c_int, c_int64, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path

SOURCES = Path(__file__).parent
SWITCH = "STOCHBID_KERNEL"
FLAGS = ("-O2", "-ftree-vectorize", "-fno-trapping-math", "-ffp-contract=off", "-shared", "-fPIC")
"""Without fused multiplications, every processor rounds alike."""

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
    """None if it is switched off, or cannot be built. HiGHS and NumPy then do all the work."""
    return None if os.environ.get(SWITCH) == "off" else _load()


def missing() -> list[str]:
    """A warning, if the kernel is wanted and cannot be had."""
    if os.environ.get(SWITCH) == "off" or _load():
        return []
    return [
        "The solver's kernel could not be compiled, so this run was several times slower than it "
        f"could be. Install a C compiler, or run: pip install ziglang. {SWITCH}=off hides this."
    ]


@cache
def _load() -> ctypes.CDLL | None:
    text = b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]")))
    digest = hashlib.sha256(text + str(FLAGS).encode()).hexdigest()[:16]
    name = f"kernel-{sys.platform}-{platform.machine()}-{digest}.so"
    for folder in _folders():
        with suppress(OSError):
            return _open(folder / name)
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            return _compile(folder / name)
    with suppress(OSError), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        return _compile(Path(scratch, name))
    return None


def _folders() -> Iterator[Path]:
    yield SOURCES / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stochbid")


def _compile(target: Path) -> ctypes.CDLL | None:
    """Ranks may do this at once, so each writes a file of its own and renames it."""
    compilers = [shlex.split(os.environ.get("CC") or "cc")]
    compilers += [[sys.executable, "-m", "ziglang", "cc"]] * bool(find_spec("ziglang"))
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        built = Path(scratch, target.name)
        for compiler in compilers:
            line = [*compiler, *FLAGS, str(SOURCES / "kernel.c"), "-o", str(built), "-lm"]
            try:
                subprocess.run(line, stdin=subprocess.DEVNULL, capture_output=True, check=True)
            except (OSError, subprocess.CalledProcessError):
                continue
            return _open(built.replace(target))
    return None


def _open(path: Path) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(path))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded
