"""Day-ahead bid curves for a microgrid.

The names in `__all__` are the public interface; the submodules are not. Each name is loaded on
first use, so importing stochbid is instant and does not start MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochbid.api.backtest import BacktestResult, backtest
    from stochbid.api.compare import ComparisonResult, compare
    from stochbid.api.evaluate import EvaluationResult, evaluate
    from stochbid.api.solve import Result, solve
    from stochbid.api.study import StudyResult, study
    from stochbid.case.case import Case
    from stochbid.case.load import build_case, load_case
    from stochbid.errors import InputError, SolveError

__all__ = [
    "BacktestResult",
    "Case",
    "ComparisonResult",
    "EvaluationResult",
    "InputError",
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
    "BacktestResult": "api.backtest",
    "Case": "case.case",
    "ComparisonResult": "api.compare",
    "EvaluationResult": "api.evaluate",
    "InputError": "errors",
    "Result": "api.solve",
    "SolveError": "errors",
    "StudyResult": "api.study",
    "backtest": "api.backtest",
    "build_case": "case.load",
    "compare": "api.compare",
    "evaluate": "api.evaluate",
    "load_case": "case.load",
    "solve": "api.solve",
    "study": "api.study",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stochbid' has no attribute {name!r}")
    return getattr(import_module(f"stochbid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
