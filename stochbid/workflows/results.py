"""What the public functions and their results have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from stochbid.report.page import Page


class Reported(ABC):
    """A result with files and a report. Under mpiexec every rank gets the same."""

    _leads: bool

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The contents of the command's JSON file."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the command would have warned of."""
        return tuple(self.summary["warnings"])

    def figures(self) -> dict[str, "go.Figure"]:
        """The report's figures by name."""
        from stochbid.report.page import plotly_figures

        return plotly_figures(self._page())

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files that the command writes. Only rank 0 does so."""
        if self._leads:
            self._write(Path(folder), report)

    @abstractmethod
    def _page(self) -> "Page": ...

    @abstractmethod
    def _write(self, folder: Path, report: bool) -> None: ...


def frame(rows: Sequence[Any], columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))


def check_case(case: object, function: str) -> None:
    if not isinstance(case, Case):
        raise TypeError(f"{function} takes a Case, not {type(case).__name__}. Use load_case first.")
