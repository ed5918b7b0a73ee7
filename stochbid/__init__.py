"""Day-ahead bid curves for a microgrid.

The names in `__all__` are the public interface; the submodules are not. Each name is loaded on
first use, so importing stochbid is instant and does not start MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochbid.case.case import Case
    from stochbid.case.load import build_case, load_case
    from stochbid.devices.building import Part, Scenario
    from stochbid.devices.checking import Audit, Check, Run
    from stochbid.devices.device import Device, Series
    from stochbid.errors import InputError, SolveError
    from stochbid.solver.best_so_far import Progress
    from stochbid.workflows.backtest.api import BacktestResult, backtest
    from stochbid.workflows.bid.api import Result, solve
    from stochbid.workflows.compare.api import ComparisonResult, compare
    from stochbid.workflows.evaluate.api import EvaluationResult, evaluate
    from stochbid.workflows.models import extensive_form, scenario_model
    from stochbid.workflows.scenarios.api import ScenariosResult, make_scenarios
    from stochbid.workflows.study.api import StudyResult, study

__all__ = [
    "Audit",
    "BacktestResult",
    "Case",
    "Check",
    "ComparisonResult",
    "Device",
    "EvaluationResult",
    "InputError",
    "Part",
    "Progress",
    "Result",
    "Run",
    "Scenario",
    "ScenariosResult",
    "Series",
    "SolveError",
    "StudyResult",
    "backtest",
    "build_case",
    "compare",
    "evaluate",
    "extensive_form",
    "load_case",
    "make_scenarios",
    "scenario_model",
    "solve",
    "study",
]

_HOMES = {
    "case.case": ("Case",),
    "case.load": ("build_case", "load_case"),
    "devices.building": ("Part", "Scenario"),
    "devices.checking": ("Audit", "Check", "Run"),
    "devices.device": ("Device", "Series"),
    "errors": ("InputError", "SolveError"),
    "solver.best_so_far": ("Progress",),
    "workflows.backtest.api": ("BacktestResult", "backtest"),
    "workflows.bid.api": ("Result", "solve"),
    "workflows.compare.api": ("ComparisonResult", "compare"),
    "workflows.evaluate.api": ("EvaluationResult", "evaluate"),
    "workflows.models": ("extensive_form", "scenario_model"),
    "workflows.scenarios.api": ("ScenariosResult", "make_scenarios"),
    "workflows.study.api": ("StudyResult", "study"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            if home.startswith("workflows.") and home.endswith(".api"):
                import_module("stochbid.solver.runtime.launcher").check_system()
            return getattr(import_module(f"stochbid.{home}"), name)
    raise AttributeError(f"module 'stochbid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
