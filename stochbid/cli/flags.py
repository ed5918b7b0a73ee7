"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from stochbid.cli.parser import Argument, Option

CaseFile = Annotated[
    Path | None,
    Argument(metavar="CASE", help="A case file. Without one, the paper's microgrid."),
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Method = Annotated[str, Option(metavar="ph|ef", help="Progressive hedging, or the extensive form.")]
Subproblems = Annotated[
    str | None,
    Option(
        metavar="compiled|pyomo",
        help="The model compiled to warm HiGHS (the default), or a Pyomo model for each scenario.",
    ),
]
Solver = Annotated[
    str, Option(metavar="NAME", help="Any Pyomo solver. All but HiGHS use Pyomo subproblems.")
]
Gap = Annotated[float, Option(metavar="FRACTION", help="Stop at this proven gap; 0.001 is 0.1 %.")]
AbsGap = Annotated[
    float, Option(metavar="MONEY", help="Or stop when cost and bound are this close.")
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop by then, with the best bids so far.")
]
Gamma = Annotated[
    float | None, Option(metavar="HOURS", help="The robust budget Γ, in place of the case's.")
]
Prices = Annotated[int | None, Option(metavar="N", help="The number of price scenarios.")]
Weather = Annotated[int | None, Option(metavar="N", help="The number of weather scenarios.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed for sampled scenarios.")]
Day = Annotated[str | None, Option(metavar="DATE", help="The delivery day, as 2024-10-27.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
