"""`stochbid study`: what bidding, modelling and foresight are worth, and what Γ buys."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stochbid.cli import flags
from stochbid.cli.columns import columns
from stochbid.cli.interrupts import ending_at_a_signal
from stochbid.cli.parser import Option
from stochbid.cli.progress import say
from stochbid.errors import InputError, attempt
from stochbid.report.formatting import printable

if TYPE_CHECKING:
    from stochbid.workflows.study.run import Findings

Gammas = Annotated[
    str | None,
    Option(metavar="HOURS,...", help="The Γ to sweep. By default 7, from 0 to the horizon."),
]
SolveLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="For each of the study's solves.")
]


def study(
    case: flags.CaseFile = None,
    gammas: Gammas = None,
    method: flags.Method = "ph",
    subproblems: flags.Subproblems = None,
    solver: flags.Solver = "highs",
    gap: flags.Gap = 1e-3,
    abs_gap: flags.AbsGap = 0.0,
    time_limit: SolveLimit = None,
    gamma: flags.Gamma = None,
    prices: flags.Prices = None,
    weather: flags.Weather = None,
    seed: flags.Seed = None,
    day: flags.Day = None,
    out: flags.Out = Path("study"),
    no_report: flags.NoReport = False,
) -> None:
    """Find what bidding and the stochastic model are worth, and sweep Γ."""
    with ending_at_a_signal("study"):
        from stochbid.cli.inputs import claim_folder, read_inputs, write_results
        from stochbid.solver.options import Options
        from stochbid.solver.runtime.ranks import Team
        from stochbid.workflows.study.files import STUDY_FILES, write_study
        from stochbid.workflows.study.run import run_study
        from stochbid.workflows.study.sweep import gamma_problems
        from stochbid.workflows.study.tables import unresolved_notes

        team = Team.world()
        hours, problems = _numbers(gammas)
        problems += gamma_problems(hours)
        sizes = {"prices": prices, "weather": weather, "seed": seed, "gamma": gamma}
        make_options = partial(Options, method, subproblems, solver, gap, abs_gap, time_limit)
        with team.guard():
            inputs = attempt(lambda: read_inputs(team, case, day, sizes, make_options), problems)
            if problems or inputs is None:
                raise InputError(problems)
            _, problem, labels, options = inputs
            claim_folder(team, out, STUDY_FILES)
            tell = say if team.leads else lambda text: None
            tell(f"{labels.name}: a study of {len(problem.scenarios):,} scenarios by {method}")
            for note in labels.notes:
                tell(f"note: {note}")
            findings = run_study(
                problem, options, team, hours, lambda step: tell(f"solving: {step}")
            )
    page = write_results(team, lambda: write_study(out, findings, labels, not no_report))
    if team.leads:
        for warning in (*findings.warnings, *labels.warnings):
            say(f"warning: {warning}")
        places = f"Results  {out / 'study.json'}" + (f"\nReport   {page}" if page else "")
        parts = (*_tables(findings, labels.currency), *unresolved_notes(findings), places)
        print(printable("\n\n".join(parts)))


def _numbers(text: str | None) -> tuple[list[float] | None, list[str]]:
    try:
        return None if text is None else [float(part) for part in text.split(",")], []
    except ValueError:
        return None, [f'--gammas: "{text}" is not a list of hours. Write one like 0,1.5,6,24.']


def _tables(findings: "Findings", currency: str) -> list[str]:
    from textwrap import fill

    from stochbid.workflows.study import tables as words

    unit = f" ({currency})" if currency else ""
    return [
        columns(("Plan", words.measure(findings) + unit, "Proven"), words.cost_rows(findings)),
        columns(("Difference", f"Value{unit}", "Share", "Proven"), words.value_rows(findings)),
        f"{columns(*words.sweep_table(findings))}\n"
        + fill(words.sweep_caveat(findings, currency), 88),
    ]
