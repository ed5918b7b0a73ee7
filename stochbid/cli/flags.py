"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

CaseFile = Annotated[
    Path | None,
    typer.Argument(metavar="CASE", help="A case file. Without one, the paper's microgrid."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Method = Annotated[
    str, typer.Option(metavar="ph|ef", help="Progressive hedging, or the extensive form.")
]
Subproblems = Annotated[
    str | None,
    typer.Option(
        metavar="compiled|pyomo",
        help="The model compiled to warm HiGHS (the default), or a Pyomo model for each scenario.",
    ),
]
Solver = Annotated[
    str, typer.Option(metavar="NAME", help="Any Pyomo solver. All but HiGHS use Pyomo subproblems.")
]
Gap = Annotated[
    float, typer.Option(metavar="FRACTION", help="Stop at this proven gap; 0.001 is 0.1 %.")
]
AbsGap = Annotated[
    float, typer.Option(metavar="MONEY", help="Or stop when cost and bound are this close.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop by then, with the best bids so far.")
]
Gamma = Annotated[
    float | None, typer.Option(metavar="HOURS", help="The robust budget Γ, in place of the case's.")
]
Prices = Annotated[int | None, typer.Option(metavar="N", help="The number of price scenarios.")]
Weather = Annotated[int | None, typer.Option(metavar="N", help="The number of weather scenarios.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed for sampled scenarios.")]
Day = Annotated[str | None, typer.Option(metavar="DATE", help="The delivery day, as 2024-10-27.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
