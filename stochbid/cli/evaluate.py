"""`stochbid evaluate`: what any bid file costs, in sample and out of sample."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from stochbid.cli import flags
from stochbid.cli.columns import columns
from stochbid.cli.interrupts import ending_at_a_signal
from stochbid.cli.parser import Argument, Option
from stochbid.cli.progress import say
from stochbid.errors import InputError, attempt
from stochbid.report.formatting import printable

BidFile = Annotated[Path, Argument(metavar="BIDS", help="A bid file: ours, or an edited one.")]
Fresh = Annotated[
    int | None,
    Option(
        metavar="N", help="Fresh scenarios: by default 1,000 draws or 84 older days. 0 for none."
    ),
]
TestCase = Annotated[
    Path | None,
    Option(metavar="CASE", help="Test on this case's scenarios, in place of fresh ones."),
]
DispatchGap = Annotated[
    float,
    Option(metavar="FRACTION", help="The bids' gap. Dispatch is solved to a tenth of it."),
]


def evaluate(
    case_file: flags.CaseFile = None,
    *,
    bids: BidFile,
    fresh: Fresh = None,
    test_case: TestCase = None,
    subproblems: flags.Subproblems = None,
    solver: flags.Solver = "highs",
    gap: DispatchGap = 1e-3,
    gamma: flags.Gamma = None,
    prices: flags.Prices = None,
    weather: flags.Weather = None,
    seed: flags.Seed = None,
    day: flags.Day = None,
    out: flags.Out = Path("evaluation"),
    no_report: flags.NoReport = False,
) -> None:
    """Clear a bid file on the case's scenarios and on fresh ones."""
    with ending_at_a_signal("evaluation"):
        from textwrap import fill

        from stochbid.case.load import load_case
        from stochbid.cli.inputs import claim_folder, read_inputs, write_results
        from stochbid.solver.options import Options
        from stochbid.solver.runtime.ranks import Team
        from stochbid.workflows.evaluate.files import EVALUATION_FILES, write_evaluation
        from stochbid.workflows.evaluate.page import score_table
        from stochbid.workflows.evaluate.run import evaluate_bids, load_bids, origin_warnings
        from stochbid.workflows.evaluate.samples import trial_problems

        team, path = Team.world(), case_file
        if bids.suffix.lower() == ".toml":
            raise InputError(
                "Name a case and then one bid file, as in: stochbid evaluate case.toml bids.csv"
            )
        problems, notes = trial_problems(fresh, test_case is not None), list[str]()
        sizes = {"prices": prices, "weather": weather, "seed": seed, "gamma": gamma}
        make_options = partial(Options, "ph", subproblems, solver, gap)
        with team.guard():
            inputs = attempt(
                lambda: read_inputs(team, path, day, sizes, make_options, bidding=False), problems
            )
            other = None
            if test_case:
                read_other = partial(load_case, test_case, day=day)
                other = attempt(lambda: team.together(read_other), problems)
            curves = inputs and attempt(
                lambda: team.together(lambda: load_bids(bids, inputs[1], notes)), problems
            )
            if problems or inputs is None or curves is None:
                raise InputError(problems)
            case, problem, labels, options = inputs
            labels = replace(
                labels,
                warnings=(*labels.warnings, *origin_warnings(bids, problem)),
                notes=(*labels.notes, *notes),
            )
            claim_folder(team, out, EVALUATION_FILES)
            tell = say if team.leads else lambda text: None
            for note in labels.notes:
                tell(f"note: {note}")
            verdict = evaluate_bids(
                case, problem, curves, options, team, fresh=fresh, test_case=other, on_step=tell
            )
    page = write_results(
        team, lambda: write_evaluation(out, verdict, labels, str(bids), not no_report)
    )
    if team.leads:
        for warning in (*verdict.warnings, *labels.warnings):
            say(f"warning: {warning}")
        meanings = (fill(f"{s.trial.title}: {s.trial.meaning}", 88) for s in verdict.scores)
        places = f"Results  {out / 'evaluation.json'}" + (f"\nReport   {page}" if page else "")
        table = columns(*score_table(verdict, labels.currency))
        print(printable("\n\n".join((table, *meanings, places))))
