"""From what users give as extensions, a ρ setter and options, to what mpi-sppy takes."""

import json
import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from stochbid.devices.additions import run_as_module
from stochbid.errors import InputError, attempt
from stochbid.solver.hedging.mpi_sppy import Extension

NO_CURVES = "it tries bids that need not be valid curves"
NO_SPOKES = "it needs one of mpi-sppy's spokes"
UNFIT = {
    **dict.fromkeys(("xhatclosest", "xhatlooper", "xhatspecific", "xhatxbar"), NO_CURVES),
    **dict.fromkeys(("cross_scen_extension", "reduced_costs_fixer", "relaxed_ph_fixer"), NO_SPOKES),
}
"""The modules of `mpisppy.extensions` that cannot work here."""

OURS = {
    "solver_name": "Use --solver",
    "defaultPHrho": "Use --rho",
    "PHIterLimit": "Use --max-iterations",
    "time_limit": "Use --time-limit",
    **dict.fromkeys(
        (
            *("linearize_proximal_terms", "proximal_linearization_tolerance", "smoothed"),
            *("presolve", "bundles_per_rank", "iter0_from_pickle", "asynchronousPH", "Ag"),
            *("solver_log_dir", "warmstart_subproblems", "tee-rank0-solves", "display_timing"),
        ),
        "Leave it out",
    ),
}
"""The options of mpi-sppy's PH that users cannot set."""


def load_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Options` for these three keywords. Each file that they name is run once."""
    given, setter = keywords["extensions"], keywords["rho_setter"]
    if isinstance(given, str) or not isinstance(given, Sequence):
        given = [] if given is None else [given]
    files: dict[Path, ModuleType] = {}
    faults: list[str] = []
    loaded = {
        "extensions": tuple(attempt(lambda x=x: _extension(x, files), faults) for x in given),  # type: ignore[misc]
        "rho_setter": attempt(lambda: _setter(setter, files), faults),
        "ph_options": attempt(lambda: _options(keywords["ph_options"]), faults),
    }
    if faults:
        raise InputError(faults)
    return loaded


def _extension(item: object, files: dict[Path, ModuleType]) -> type:
    kind = _find("--extensions", item, files) if isinstance(item, str | os.PathLike) else item
    if isinstance(kind, ModuleType):
        public = (x for name, x in vars(kind).items() if not name.startswith("_"))
        own = [x for x in public if _is_extension(x) and x.__module__ == kind.__name__]
        if len(own) != 1:
            raise InputError(
                f"--extensions {item}: it defines {len(own)} subclasses of mpi-sppy's Extension. "
                f"Name one, as {item}:{own[0].__name__ if own else 'MyExtension'}."
            )
        kind = own[0]
    if not (isinstance(kind, type) and _is_extension(kind)):
        raise InputError(
            f"--extensions: {item!r} is not a subclass of mpisppy.extensions.extension.Extension. "
            "Give the class itself, or its place, as file.py:MyExtension."
        )
    for base in kind.__mro__:
        package, _, module = base.__module__.rpartition(".")
        if package == "mpisppy.extensions" and module in UNFIT:
            raise InputError(
                f"--extensions {kind.__name__}: {UNFIT[module]}. Run it under mpi-sppy's own "
                "driver, with scenario_creators."
            )
    return kind


def _is_extension(item: object) -> bool:
    return isinstance(item, type) and issubclass(item, Extension)


def _setter(item: object, files: dict[Path, ModuleType]) -> object:
    setter = _find("--rho-setter", item, files) if isinstance(item, str) else item
    if setter is not None and not callable(setter):
        raise InputError(f"--rho-setter {item}: that is no function. Write file.py:my_setter.")
    return setter


class _Config(dict[str, Any]):
    """Stands for the driver's configuration, which the stock extensions read by attribute."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.get(name)


def _options(given: object) -> dict[str, Any]:
    example = '{"wtracker_options": {"wlen": 3}}'
    try:
        options = json.loads(given) if isinstance(given, str) else {} if given is None else given
    except ValueError as error:
        raise InputError(f"--ph-options: {error}. Write JSON, such as '{example}'.") from None
    if not isinstance(options, Mapping):
        raise InputError(f"--ph-options: give names with their values, such as '{example}'.")
    if taken := [name for name in options if name in OURS]:
        raise InputError(f'--ph-options: "{name}" cannot be set. {OURS[name]}.' for name in taken)
    return _with_configs(options)


def _with_configs(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: (_Config if name == "cfg" else _with_configs)(value) if type(value) is dict else value
        for name, value in options.items()
    }


def _find(flag: str, place: str | os.PathLike[str], files: dict[Path, ModuleType]) -> object:
    """What `file.py:name` or `package.module:name` names, or the module if there is no name."""
    source, _, name = (text := os.fspath(place)).rpartition(":")
    if not (source and name.isidentifier()):
        source, name = text, ""
    try:
        module = _run(Path(source), files) if source.endswith(".py") else import_module(source)
    except Exception as error:
        raise InputError(
            f"{flag} {text}: {type(error).__name__}: {error}. Name a Python file or module that "
            "runs, as file.py:name or package.module:name."
        ) from error
    if name and not hasattr(module, name):
        raise InputError(f'{flag} {text}: {source} defines no "{name}". Check the spelling.')
    return getattr(module, name) if name else module


def _run(path: Path, files: dict[Path, ModuleType]) -> ModuleType:
    if (path := path.resolve()) not in files:
        files[path] = run_as_module(path.read_bytes(), path, "stochbid_extensions_")
    return files[path]
