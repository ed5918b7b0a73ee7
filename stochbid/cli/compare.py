"""`stochbid compare`: progressive hedging beside the extensive form."""

from pathlib import Path

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, say
from stochbid.errors import SolveError
from stochbid.workflows.compare import api


def compare(arguments: list[str]) -> None:
    flags = parse("compare", api.compare, arguments, out="comparison")
    result = api.compare(**flags, progress=lambda line: say(f"    {line.stage}"))
    comparison, page = result._comparison, result._report
    if result._leads:
        for note in comparison.notes:
            say(f"note: {note}")
        places = f"Table   {Path(flags['out'], 'compare.csv')}" + f"\nReport  {page}" * bool(page)
        conclude(result.warnings, repr(result), places)
    if not any(run.curves for run in comparison.runs):
        raise SolveError("No run ended with bids. The table says why.")
