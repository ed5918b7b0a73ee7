"""The flags of the commands that compute. Each is a keyword of the command's public function.

To add one, give the function the keyword, and `FLAGS` its help. A list is a repeatable flag.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from stochbid.cli.parser import Argument, Option, Parser
from stochbid.workflows.inputs import kinds_of


def _flag(metavar: str | None, text: str, flag: str | None = None) -> Option:
    return Option(flag, text, metavar)


PYTHON_ONLY = ("checkpoint", "progress")
FLAGS: dict[str, Argument | Option] = {
    "case": Argument(metavar="CASE", help="A case file. Without one, the paper's microgrid."),
    "bids": Argument(metavar="BIDS", help="A bid file: ours, or an edited one."),
    "blocks": _flag(
        "FILE", "Blocks that clear beside the curves. Default: blocks.csv beside BIDS."
    ),
    "decisions": _flag(
        "FILE", "The additions' first-stage variables. Default: decisions.csv beside BIDS."
    ),
    "method": _flag(
        "ph|ef|textbook", "Progressive hedging, the extensive form, or textbook PH with --rho."
    ),
    "unaided": _flag(None, "With --method ef: the solver's own search, with no start from the LP."),
    "subproblems": _flag(
        "compiled|pyomo",
        "The model compiled to a matrix (the default), or a Pyomo model for each scenario.",
    ),
    "solver": _flag("NAME", "Any Pyomo solver. All but HiGHS use Pyomo subproblems."),
    "gap": _flag("FRACTION", "Stop at this proven gap; 0.001 is 0.1 %."),
    "abs_gap": _flag("MONEY", "Or stop when cost and bound are this close."),
    "time_limit": _flag("SECONDS", "Stop by then, with the best bids so far."),
    "gamma": _flag("HOURS", "The robust budget Γ, in place of the case's."),
    "prices": _flag("N", "The number of price scenarios."),
    "weather": _flag("N", "The number of weather scenarios."),
    "seed": _flag("N", "The seed for sampled or fitted scenarios."),
    "day": _flag("DATE", "The delivery day, as 2024-10-27."),
    "additions": _flag(
        "FILE",
        "Run this Python file, and add the devices, constraints and costs that its "
        "ADDITIONS lists. It may be repeated.",
    ),
    "rho": _flag("NUMBER", "A fixed ρ for hedging, in money a kW², such as 0.0001."),
    "max_iterations": _flag("N", "End hedging after so many. Textbook PH's default is 100."),
    "extensions": _flag(
        "FILE.py:CLASS", "Run this mpi-sppy extension, or MODULE:CLASS. It may be repeated."
    ),
    "rho_setter": _flag("FILE.py:FUNCTION", "An mpi-sppy ρ setter, or MODULE:FUNCTION."),
    "ph_options": _flag("JSON", "More of mpi-sppy's options, such as those of an extension."),
    "stages": _flag("NAME,...", "Take only these stages of the method, as hedge,dive,polish."),
    "out": _flag("DIR", "The folder for the results."),
    "resume": _flag(None, "Go on from the checkpoint in --out."),
    "no_report": _flag(None, "Skip report.html."),
    "gammas": _flag("HOURS,...", "The Γ to sweep. By default 7, from 0 to the horizon."),
    "fresh": _flag("N", "Fresh scenarios: by default 1,000 draws or 84 older days. 0 for none."),
    "test_case": _flag("CASE", "Test on this case's scenarios, in place of fresh ones."),
    "sizes": _flag(
        "PxW,...",
        "Prices x weather, as 5x4,20x15. By default the case's own counts, and an eighth, "
        "a quarter and a half of each.",
    ),
    "methods": _flag(
        "NAME,...", "The extensive form, PH with compiled or Pyomo subproblems, and textbook."
    ),
    "memory_limit": _flag("GB", "For each process. By default its share of the machine's."),
    "first": _flag("DATE", "The first delivery day.", "--from"),
    "last": _flag("DATE", "The last delivery day.", "--to"),
    "settlement": _flag(
        "single|dual|band",
        "Imbalance pays the real-time price, the worse of it and the day-ahead price, or "
        "day-ahead ± δ. All three are reported; this one leads. By default real money leads if "
        "there are real-time prices, while `cost` in the files is under band.",
    ),
    "reject_blocks": _flag(
        "SHARE", "On this share of days no block clears, even in the money; 0.05 is 5 %."
    ),
    "reject_seed": _flag("N", "Draw other days for --reject-blocks. Default: 0."),
}
OWN_HELP = {
    ("bid", "abs_gap"): "Or stop when cost and bound are this close. By default, --gap of a "
    "quarter of the worth of the day's power, which matters only if the cost is near 0.",
    ("study", "time_limit"): "For each of the study's solves.",
    ("evaluate", "gap"): "The bids' gap. Dispatch is solved to a tenth of it.",
    ("compare", "solver"): "Any Pyomo solver, for all methods but ph.",
    ("compare", "rho"): "The fixed ρ of the method textbook, in money a kW², such as 0.0001.",
    ("compare", "max_iterations"): "For the method textbook. By default 100.",
    ("compare", "stages"): "Take only these stages in the methods ph and ph-pyomo.",
    ("compare", "time_limit"): "For each run.",
    ("backtest", "case"): "A case file with [history].",
    ("backtest", "abs_gap"): "Or stop a day's bid this close to its bound. By default, --gap of "
    "the worth of the day's power.",
    ("backtest", "resume"): "Keep the days that are saved in --out.",
}


def parse(
    command: str, function: Callable[..., object], arguments: list[str], **defaults: object
) -> dict[str, Any]:
    """The keywords for `function`. `defaults` are the command's, where they differ."""
    parser = Parser(command, function)
    for name, parameter in inspect.signature(function).parameters.items():
        if name in PYTHON_ONLY:
            continue
        kinds, default = kinds_of(parameter.annotation), defaults.get(name, parameter.default)
        if name == "case" and type(None) in kinds:
            default = None
        # A keyword that takes text gets the text, and is refused with the case's own faults.
        kind = next((k for k in (Sequence, str, bool, int, float) if k in kinds), str)
        if isinstance(default, tuple) and default:
            kind, default = str, ",".join(default)
        mark = replace(FLAGS[name], help=OWN_HELP.get((command, name), FLAGS[name].help))
        parser.add(name, Sequence[str] if kind is Sequence else kind, mark, default)
    return parser.read(arguments)
