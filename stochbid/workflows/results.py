"""What the public functions' results have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.report.page import Page, plotly_figures

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


class Reported(ABC):
    """A result with files and a report. Under mpiexec every rank gets the same."""

    _leads = True
    _report: Path | None = None
    """Where `write` last put the report."""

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
        return plotly_figures(self._page())

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files that the command writes. Only rank 0 does so."""
        if self._leads:
            self._report = self._write(Path(folder), report)

    @abstractmethod
    def _page(self) -> "Page": ...

    @abstractmethod
    def _write(self, folder: Path, report: bool) -> Path | None: ...


def frame(rows: Sequence[Any], columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))
