"""`stochbid compare`: progressive hedging beside the extensive form."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stochbid.cli import flags
from stochbid.cli.parser import Option
from stochbid.cli.progress import say
from stochbid.errors import SolveError
from stochbid.report.formatting import printable

if TYPE_CHECKING:
    from stochbid.workflows.compare.plan import Plan
    from stochbid.workflows.compare.run import Comparison

Sizes = Annotated[
    str | None,
    Option(
        metavar="PxW,...",
        help="Prices x weather, as 5x4,20x15. By default the case's own counts, and an eighth, "
        "a quarter and a half of each.",
    ),
]
Methods = Annotated[
    str,
    Option(
        metavar="NAME,...", help="The extensive form, and PH with compiled or Pyomo subproblems."
    ),
]
Solver = Annotated[str, Option(metavar="NAME", help="Any Pyomo solver, for ef and ph-pyomo.")]
RunLimit = Annotated[float, Option(metavar="SECONDS", help="For each run.")]
MemoryLimit = Annotated[
    float | None,
    Option(metavar="GB", help="For each process. By default its share of the machine's."),
]


def compare(
    case: flags.CaseFile = None,
    sizes: Sizes = None,
    methods: Methods = "ef,ph,ph-pyomo",
    solver: Solver = "highs",
    gap: flags.Gap = 1e-3,
    abs_gap: flags.AbsGap = 0.0,
    time_limit: RunLimit = 30.0,
    memory_limit: MemoryLimit = None,
    gamma: flags.Gamma = None,
    seed: flags.Seed = None,
    day: flags.Day = None,
    out: flags.Out = Path("comparison"),
    no_report: flags.NoReport = False,
) -> None:
    """Run progressive hedging and the extensive form on the same scenarios, at several sizes."""
    from stochbid.solver.runtime.deadline import Clock

    signals, comparison = Clock(), None
    with signals.catching_signals():
        from stochbid.case.load import load_case
        from stochbid.cli.inputs import claim_folder
        from stochbid.solver.runtime.ranks import Team
        from stochbid.workflows.compare.files import COMPARE_FILES, write_comparison
        from stochbid.workflows.compare.plan import Settings, make_plan
        from stochbid.workflows.compare.run import compare_methods

        settings = Settings(
            sizes, methods, solver, gap, abs_gap, time_limit, memory_limit, gamma, seed
        )
        team = Team.world()
        with team.guard():
            plan = team.together(lambda: make_plan(lambda: load_case(case, day=day), settings))
            claim_folder(team, out, COMPARE_FILES)
            if team.leads:
                _announce(plan, team.size)
            # Written after every run: a batch system may not wait for a tidy end.
            for comparison in compare_methods(plan, team, lambda: signals.interrupted):
                write = partial(write_comparison, out, comparison, not no_report)
                report = team.together(write if team.leads else lambda: None)
                if team.leads:
                    say(_progress(comparison))
    if comparison is None:
        raise SolveError("The comparison was interrupted before its first run.")
    if team.leads:
        _show(comparison, out, report)
    if not any(run.curves for run in comparison.runs):
        raise SolveError("No run ended with bids. The table says why.")


def _announce(plan: "Plan", ranks: int) -> None:
    from stochbid.workflows.compare.plan import size_of

    say(
        f"{plan.name}: {', '.join(plan.methods)} at {', '.join(map(size_of, plan.problems))}, "
        f"up to {plan.options.time_limit:g} s each, on {ranks} rank{'s' * (ranks > 1)}"
    )


def _progress(comparison: "Comparison") -> str:
    run = comparison.runs[-1]
    took = f" after {run.seconds:.1f} s" if math.isfinite(run.seconds) else ""
    place = f"{len(comparison.runs)}/{comparison.planned}"
    return f"{place:>7} {run.size} {run.method}: {run.status.replace('_', ' ')}{took}"


def _show(comparison: "Comparison", out: Path, report: Path | None) -> None:
    from stochbid.workflows.compare.table import table_text

    for kind, lines in (("note", comparison.notes), ("warning", comparison.warnings)):
        for line in lines:
            say(f"{kind}: {line}")
    text = f"{table_text(comparison)}\n\nTable   {out / 'compare.csv'}"
    print(printable(f"{text}\nReport  {report}" if report else text), flush=True)
