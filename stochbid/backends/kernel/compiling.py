"""Compile the kernel: `python compiling.py TARGET`. pip runs this too, so it imports no package."""

import hashlib
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = HERE / "src"

FLAGS = (
    *("-O2", "-ftree-vectorize", "-fno-trapping-math", "-shared", "-fPIC"),
    "-ffp-contract=off",  # without fused multiplications, every processor rounds alike
    "-fvisibility=hidden",  # only what the headers mark as STOCHBID_API is exported
    *shlex.split(os.environ.get("STOCHBID_CFLAGS", "")),
)

ZIG = (sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s")
"""Left to itself, Zig compiles for this very processor, which another node may not have."""


class CompileError(Exception):
    """It holds what each compiler that was tried said."""


def file_name() -> str:
    """It changes with the source and the flags, so that no stale kernel is ever loaded."""
    text = b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]")))
    digest = hashlib.sha256(text + str(FLAGS).encode()).hexdigest()[:16]
    return f"kernel-{sys.platform}-{platform.machine()}-{digest}.so"


def compile_to(target: Path, sources: Path = SOURCES) -> None:
    """Ranks may do this at once, so each writes a file of its own and renames it."""
    compilers = [shlex.split(os.environ.get("CC") or "cc")]
    if find_spec("ziglang"):
        compilers.append(list(ZIG))
    files = sorted(sources.glob("*.c"))
    errors = []
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        built = Path(scratch, target.name)
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), scratch)
        for compiler in compilers:
            try:
                subprocess.run(
                    [*compiler, *FLAGS, *files, "-o", built, "-lm"],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    errors="replace",
                    check=True,
                    env=os.environ | caches,  # the home may be read-only
                )
                built.replace(target)
                return
            except subprocess.CalledProcessError as error:
                errors.append(f"{shlex.join(compiler)} ended with status {error.returncode}.")
                errors += error.output.splitlines()
            except OSError as error:
                errors.append(f"{shlex.join(compiler)}: {error.strerror}.")
    raise CompileError("\n".join(errors))


def has_compiler() -> bool:
    """`cc` may be there and not work: macOS has a stub, and Linux may lack the headers."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "trial.c")
        source.write_text("#include <math.h>\ndouble trial(double x) { return exp(x); }\n")
        try:
            compile_to(source.with_suffix(".so"), source.parent)
        except CompileError:
            return False
    return True


def zig_has_wheel() -> bool:
    if sys.platform == "darwin":
        return int(platform.mac_ver()[0].split(".")[0]) >= 12
    machines = "x86_64", "amd64", "aarch64", "arm64", "armv7l", "i686", "ppc64le", "s390x"
    return sys.platform in ("linux", "win32") and platform.machine().lower() in machines


if __name__ == "__main__":
    try:
        compile_to(Path(sys.argv[1]))
    except CompileError as error:
        sys.exit(str(error))
