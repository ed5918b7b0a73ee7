"""`stochbid evaluate`: what any bid file costs, in sample and out of sample."""

from pathlib import Path
from textwrap import fill

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, say
from stochbid.report.formatting import columns
from stochbid.workflows.evaluate import api
from stochbid.workflows.evaluate.page import score_table
from stochbid.workflows.labels import NO_BLOCK


def evaluate(arguments: list[str]) -> None:
    flags = parse("evaluate", api.evaluate, arguments, out="evaluation")
    result = api.evaluate(**flags, progress=lambda line: say(line.stage))
    if result._leads:
        evaluation, page = result._evaluation, result._report
        notes = [f"{s.trial.title}: {s.trial.meaning}" for s in evaluation.scores]
        if evaluation.stress.cost_if_rejected is not None:
            notes.append(f'"If no block clears" is {NO_BLOCK}.')
        conclude(
            result.warnings,
            columns(*score_table(evaluation, result._labels.currency)),
            *(fill(note, 88) for note in notes),
            f"Results  {Path(flags['out'], 'evaluation.json')}" + f"\nReport   {page}" * bool(page),
        )
