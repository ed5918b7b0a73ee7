"""`stochbid scenarios`: write and draw the scenarios that a bid would use."""

from pathlib import Path

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude
from stochbid.report.formatting import columns
from stochbid.workflows.scenarios import api
from stochbid.workflows.scenarios.files import series_tables
from stochbid.workflows.scenarios.page import counts, day_table


def scenarios(arguments: list[str]) -> None:
    flags = parse("scenarios", api.make_scenarios, arguments, out="scenarios")
    result = api.make_scenarios(**flags)
    if result._leads:
        problem, page = result._problem, result._report
        first, *others = (f"{name}.csv" for name in series_tables(problem.scenarios))
        written = ", ".join([str(Path(flags["out"], first)), *others, "probabilities.csv"])
        conclude(
            result.warnings,
            f"A bid would use {counts(problem.scenarios)}.",
            columns(*day_table(problem, result._labels.currency)),
            f"Results  {written}" + f"\nReport   {page}" * bool(page),
        )
