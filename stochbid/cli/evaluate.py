"""`stochbid evaluate`: what any bid file costs, in sample and out of sample."""

from pathlib import Path
from textwrap import fill

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, say
from stochbid.report.formatting import columns
from stochbid.workflows.evaluate import api
from stochbid.workflows.evaluate.page import score_table


def evaluate(arguments: list[str]) -> None:
    flags = parse("evaluate", api.evaluate, arguments, out="evaluation")
    result = api.evaluate(**flags, progress=lambda line: say(line.stage))
    if result._leads:
        evaluation, page = result._evaluation, result._report
        conclude(
            result.warnings,
            columns(*score_table(evaluation, result._labels.currency)),
            *(fill(f"{s.trial.title}: {s.trial.meaning}", 88) for s in evaluation.scores),
            f"Results  {Path(flags['out'], 'evaluation.json')}" + f"\nReport   {page}" * bool(page),
        )
