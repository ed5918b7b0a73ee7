"""`stochbid study`: what bidding, modelling and foresight are worth, and what Γ buys."""

from pathlib import Path
from textwrap import fill

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, say
from stochbid.report.formatting import columns, with_unit
from stochbid.workflows.study import api
from stochbid.workflows.study import tables as words
from stochbid.workflows.study.run import Findings


def study(arguments: list[str]) -> None:
    flags = parse("study", api.study, arguments, out="study")
    result = api.study(**flags, progress=lambda line: say(f"solving: {line.stage}"))
    if result._leads:
        findings, page = result._findings, result._report
        tables = _tables(findings, result._labels.currency)
        places = f"Results  {Path(flags['out'], 'study.json')}" + f"\nReport   {page}" * bool(page)
        conclude(result.warnings, *tables, *words.unresolved_notes(findings), places)


def _tables(findings: Findings, currency: str) -> list[str]:
    measure = with_unit(words.measure(findings), currency)
    value = with_unit("Value", currency)
    return [
        columns(("Plan", measure, "Proven"), words.cost_rows(findings)),
        columns(("Difference", value, "Share", "Proven"), words.value_rows(findings)),
        "\n".join(fill(note, 88) for note in words.cost_notes(findings)),
        f"{columns(*words.sweep_table(findings))}\n"
        + fill(words.sweep_caveat(findings, currency), 88),
    ]
