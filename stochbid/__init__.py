"""Day-ahead bid curves for a microgrid.

The names in `__all__` are the public interface; the submodules are not. Each name is loaded on
first use, so importing stochbid is instant and does not start MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochbid.case.case import Case
    from stochbid.case.load import build_case, load_case
    from stochbid.errors import InputError, SolveError
    from stochbid.solver.best_so_far import Progress
    from stochbid.workflows.backtest.api import BacktestResult, backtest
    from stochbid.workflows.bid.api import Result, solve
    from stochbid.workflows.compare.api import ComparisonResult, compare
    from stochbid.workflows.evaluate.api import EvaluationResult, evaluate
    from stochbid.workflows.study.api import StudyResult, study

__all__ = [
    "BacktestResult",
    "Case",
    "ComparisonResult",
    "EvaluationResult",
    "InputError",
    "Progress",
    "Result",
    "SolveError",
    "StudyResult",
    "backtest",
    "build_case",
    "compare",
    "evaluate",
    "load_case",
    "solve",
    "study",
]

_HOMES = {
    "BacktestResult": "workflows.backtest.api",
    "Case": "case.case",
    "ComparisonResult": "workflows.compare.api",
    "EvaluationResult": "workflows.evaluate.api",
    "InputError": "errors",
    "Progress": "solver.best_so_far",
    "Result": "workflows.bid.api",
    "SolveError": "errors",
    "StudyResult": "workflows.study.api",
    "backtest": "workflows.backtest.api",
    "build_case": "case.load",
    "compare": "workflows.compare.api",
    "evaluate": "workflows.evaluate.api",
    "load_case": "case.load",
    "solve": "workflows.bid.api",
    "study": "workflows.study.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stochbid' has no attribute {name!r}")
    return getattr(import_module(f"stochbid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
