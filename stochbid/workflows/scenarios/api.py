"""`stochbid.make_scenarios` and its result."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.devices.additions import Additions
from stochbid.problem.problem import Problem
from stochbid.report.page import Page
from stochbid.workflows.inputs import AnyCase, AnyPath
from stochbid.workflows.job import Job
from stochbid.workflows.labels import Labels
from stochbid.workflows.results import Reported, frame
from stochbid.workflows.scenarios import files
from stochbid.workflows.scenarios.page import counts, scenarios_page

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class ScenariosResult(Reported):
    """The scenarios that a bid would use. Under mpiexec every rank gets the same."""

    _problem: Problem
    _labels: Labels

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of scenarios.json, but for the files' checksums."""
        return files.scenarios_summary(self._problem, self._labels)

    @property
    def prices(self) -> "pd.DataFrame":
        """prices.csv: indexed by the period, with a column a scenario."""
        return _by_period(files.series_tables(self._problem.scenarios)["prices"])

    @property
    def weather(self) -> dict[str, "pd.DataFrame"]:
        """The same for those of `renewables`, `load` and `heat` that the site has."""
        tables = files.series_tables(self._problem.scenarios)
        return {name: _by_period(each) for name, each in tables.items() if name != "prices"}

    @property
    def data(self) -> dict[str, "pd.DataFrame"]:
        """The same for each of your own series, by its name."""
        tables = files.data_tables(self._problem.scenarios)
        return {name: _by_period(each) for name, each in tables.items()}

    @property
    def probabilities(self) -> "pd.DataFrame":
        """The rows of probabilities.csv."""
        return frame(files.probability_rows(self._problem.scenarios), files.PROBABILITY_COLUMNS)

    def _page(self) -> Page:
        return scenarios_page(self._problem, self._labels)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return files.write_scenarios(folder, self._problem, self._labels, report)

    def __repr__(self) -> str:
        return f"<ScenariosResult: {counts(self._problem.scenarios)}>"


def make_scenarios(
    case: AnyCase = None,
    *,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
    out: AnyPath | None = None,
    no_report: bool = False,
) -> ScenariosResult:
    """Make the scenarios that a bid with the same flags would use.

    The keywords are the flags of `stochbid scenarios`. Nothing is printed, and nothing is written
    but `out`.
    """
    job = Job(make_scenarios, locals())
    with job.team.failing_together():
        inputs = job.begin(job.read(), files.SCENARIO_FILES)
        job.announce(None, inputs.labels.notes)
    return job.finish(ScenariosResult(inputs.problem, inputs.labels))


def _by_period(columns: files.Columns) -> "pd.DataFrame":
    import pandas as pd

    periods = pd.RangeIndex(1, columns.values.shape[1] + 1, name="period")
    return pd.DataFrame(columns.values.T, periods, columns.names, copy=True)
