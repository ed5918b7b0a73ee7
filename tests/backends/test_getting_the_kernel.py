"""How the kernel comes to be: from pip, on first use, or not at all."""

import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import pytest

import stochbid
from stochbid.backends.kernel import compiling, library, program

ROOT = Path(stochbid.__file__).parents[1]
needs_kernel = pytest.mark.skipif(not library.library(), reason="there is no C compiler")


@pytest.fixture
def uncompiled(monkeypatch, tmp_path):
    """A checkout whose kernel was never compiled. Returns the folder where it would be kept."""
    name = compiling.file_name()
    monkeypatch.setattr(compiling, "file_name", lambda: f"new-{name}")
    monkeypatch.setattr(library, "_folders", lambda: [tmp_path / "cache"])
    monkeypatch.setattr(library, "_loader", cache(library._Loader))
    monkeypatch.delenv(library.SWITCH, raising=False)
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def compiled():
    """The bytes of a working kernel, for a stand-in compiler to write."""
    found = (folder / compiling.file_name() for folder in (compiling.HERE, *library._folders()))
    return next(path for path in found if path.exists()).read_bytes()


def stand_in(script, content, wait_for="."):
    """A compiler that writes `content` once the path `wait_for` exists."""
    script.with_suffix(".bin").write_bytes(content)
    script.write_text(
        "import os, shutil, sys, time\n"
        f"while not os.path.exists({str(wait_for)!r}): time.sleep(0.01)\n"
        f"shutil.copy({str(script.with_suffix('.bin'))!r}, sys.argv[sys.argv.index('-o') + 1])\n"
    )
    return shlex.join([sys.executable, str(script)])


@pytest.mark.skipif(not shutil.which("cc") or not compiling.zig_has_wheel(), reason="needs both")
def test_pip_fetches_a_compiler_only_if_need_be_and_the_wheel_has_the_kernel(tmp_path, compiled):
    pytest.importorskip("hatchling")

    def python(code, folder=ROOT, **changes):
        environment = {k: v for k, v in os.environ.items() if k not in ("CC", library.SWITCH)}
        line = [sys.executable, "-c", code]
        return subprocess.check_output(line, cwd=folder, env=environment | changes, text=True)

    needs = "from hatchling.build import *; print(get_requires_for_build_wheel())"
    assert "ziglang" not in python(needs)
    if not compiling.find_spec("ziglang"):
        assert "ziglang" in python(needs, PATH="")
    (zig := tmp_path / "fetched").mkdir()
    stand_in(zig / "ziglang.py", compiled)
    build = f"from hatchling.build import *; print(build_wheel({str(tmp_path)!r}))"
    wheel = python(build, PATH="", PYTHONPATH=str(zig)).strip()
    assert not wheel.endswith("-any.whl")
    with zipfile.ZipFile(tmp_path / wheel) as packed:
        packed.extractall(site := tmp_path / "site")
    load = "from stochbid.backends.kernel.library import library; print(library()._name)"
    loaded = python(load, site, PATH="", PYTHONPATH=str(site), XDG_CACHE_HOME=os.devnull)
    assert Path(loaded.strip()).parent == site.resolve() / "stochbid" / "backends" / "kernel"


@needs_kernel
def test_under_a_time_limit_the_first_bids_do_not_wait_for_the_compiler(
    compiled, uncompiled, monkeypatch, tmp_path
):
    go, made, early = tmp_path / "go", [], []
    monkeypatch.setenv("CC", stand_in(tmp_path / "cc.py", compiled, go))
    create = program.KernelProgram._create
    monkeypatch.setattr(program.KernelProgram, "_create", lambda p: (made.append(p), create(p)))

    def progress(line):
        if line.stage == "first bids":
            early.extend(made)
            go.touch()
            library._loader().process.wait()

    try:
        result = stochbid.solve(prices=2, weather=2, time_limit=60, progress=progress)
    finally:
        go.touch()
    assert (result.status, early) == ("gap_reached", [])
    assert made[0].pivots > 0  # the same model went over to the kernel
    assert not any("kernel" in line for line in result.warnings)
    assert len(list(uncompiled.iterdir())) == 1


@needs_kernel
def test_with_no_folder_to_keep_it_in_it_is_compiled_all_the_same(
    compiled, uncompiled, monkeypatch, tmp_path
):
    monkeypatch.setenv("CC", stand_in(tmp_path / "cc.py", compiled))
    uncompiled.touch()  # a file, so no folder can be made there
    assert library.library()
    assert not Path(library.library()._name).exists()


def test_without_a_compiler_a_run_says_so_and_goes_on(uncompiled, monkeypatch, tmp_path):
    (tmp_path / "ziglang.py").write_text("raise SystemExit(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("CC", f"{sys.executable} -c 'exit(1)'")
    result = stochbid.solve(prices=2, weather=2, gap=0.01)
    assert result.status == "gap_reached"
    assert sum("could not be compiled" in line for line in result.warnings) == 1
    assert not any(uncompiled.iterdir())


@needs_kernel
def test_the_warning_has_the_compilers_errors(uncompiled, monkeypatch):
    monkeypatch.setenv("STOCHBID_CFLAGS", "-include no_such_header.h")
    (warning,) = library.missing()
    assert "could not be compiled" in warning
    assert "no_such_header.h" in warning
    assert len(warning.splitlines()) <= 1 + library.SHOWN_LINES


def test_the_warning_says_why_a_compiled_kernel_does_not_load(uncompiled, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", stand_in(tmp_path / "cc.py", b"no library"))
    (warning,) = library.missing()
    assert str(uncompiled / compiling.file_name()) in warning


@needs_kernel
def test_a_build_shows_the_compilers_errors_and_goes_on_without_the_kernel(tmp_path):
    pytest.importorskip("hatchling")
    code = f"from hatchling.build import *; print(build_wheel({str(tmp_path)!r}))"
    environment = os.environ | {"STOCHBID_CFLAGS": "-include no_such_header.h"}
    line = [sys.executable, "-c", code]
    build = subprocess.run(line, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert "no_such_header.h" in build.stderr
    with zipfile.ZipFile(tmp_path / build.stdout.strip()) as packed:
        names = {Path(name).name for name in packed.namelist()}
    assert names >= {path.name for path in compiling.SOURCES.glob("*.[ch]")}  # for a later try
