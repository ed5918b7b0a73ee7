"""Compile the kernel while pip builds the package. pyproject.toml names this file to Hatchling."""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HERE = Path(__file__).parent
COMPILING = runpy.run_path(str(HERE / "compiling.py"))  # the package cannot be imported yet


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """pip fetches Zig's C compiler only if the machine has none, and only for the build."""
        wanted = COMPILING["zig_has_wheel"]() and not COMPILING["has_compiler"]()
        return ["ziglang>=0.13"] if wanted else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch, editable = tempfile.TemporaryDirectory(), version == "editable"
        folder = HERE / "__pycache__" if editable else Path(self._scratch.name)
        folder.mkdir(exist_ok=True)
        target = folder / COMPILING["file_name"]()
        try:
            COMPILING["compile_to"](target)
        except COMPILING["CompileError"] as error:
            print("stochbid's kernel could not be compiled. HiGHS will serve.", file=sys.stderr)
            print(error, file=sys.stderr)
            return
        if not editable:
            build_data["force_include"][str(target)] = f"stochbid/backends/kernel/{target.name}"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
