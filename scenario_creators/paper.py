r"""The built-in case, for mpi-sppy's drivers.

python -m mpisppy.generic_cylinders --module-name scenario_creators.paper \
    --prices 3 --weather 2 --EF --EF-solver-name highs
"""

import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

from pyomo.core import ConcreteModel

from scenario_creators.rank_count import refuse_dropped_scenarios
from scenario_creators.whole_curve import cost_range, decided_in, whole_curve_scenario
from stochbid.case.load import load_case
from stochbid.errors import InputError
from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.problem.prepare import prepare
from stochbid.problem.problem import Problem
from stochbid.report.folder import check_writable, csv_text, publish
from stochbid.report.formatting import printable
from stochbid.shaping.design import Design, design_orders
from stochbid.solver.runtime.launcher import launched_first
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.decisions import decision_files

FLAGS = (
    ("prices", int, "The number of price scenarios."),
    ("weather", int, "The number of weather scenarios."),
    ("gamma", float, "The robust budget in hours, in place of the case's."),
    ("scenario_seed", int, "The seed for sampled scenarios. --seed is mpi-sppy's own."),
    ("additions", str, "A Python file with devices, constraints and costs to add."),
    ("bids_csv", str, "Write the best bid curves to this file, in the form of bids.csv."),
    ("decisions_csv", str, "With --bids-csv: the same for the additions' first-stage variables."),
)

refuse_dropped_scenarios()  # on import, since a script may call `scenario_creator` alone


def inparser_adder(cfg: Any) -> None:
    for name, domain, description in FLAGS:
        cfg.add_to_config(name, description=description, domain=domain, default=None)


def kw_creator(cfg: Any) -> dict[str, Any]:
    """The arguments of `scenario_creator`. It also tells the driver the scenario count."""
    try:
        Team.world()  # refuses a launcher of another MPI
        problem = _problem(cfg)
        design = _design(problem)
        _check_bundles(cfg.get("scenarios_per_bundle"), len(problem.scenarios))
        costs = cost_range(design) if problem.risk.cvar_weight else None
        if cfg.get("decisions_csv") and not cfg.get("bids_csv"):
            raise InputError("--decisions-csv is written with the bids. Add --bids-csv.")
        for target in filter(None, map(cfg.get, ("bids_csv", "decisions_csv"))):
            check_writable(Path(target).parent, [Path(target).name])
    except InputError as error:
        for line in error.problems:
            _say(f"error: {line.replace('--out:', '--bids-csv:')}")
        raise SystemExit(2) from None
    cfg.quick_assign("num_scens", int, len(problem.scenarios))
    return {"problem": problem, "costs": costs}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """Scenario `p * W + w` is price p with weather w, so a bundle of W scenarios is one price."""
    first = start or 0
    return [f"scen{number}" for number in range(first, first + num_scens)]


def scenario_creator(
    scenario_name: str, problem: Problem, costs: tuple[float, float] | None = None
) -> ConcreteModel:
    return whole_curve_scenario(_design(problem), int(scenario_name.removeprefix("scen")), costs)


def scenario_denouement(rank: int, scenario_name: str, scenario: ConcreteModel) -> None:
    """mpi-sppy requires this hook. There is nothing to do for one scenario."""


def custom_writer(solved: Any, cfg: Any) -> None:
    """`solved` is the extensive form or the wheel of cylinders."""

    def write(file_name: str, model: ConcreteModel, bundling: bool) -> None:
        if names := getattr(model, "_ef_scenario_names", None):  # a bundle
            model = model.component(names[0])
        design, path = _design(_problem(cfg)), Path(file_name)
        decided = decided_in(design, model)
        rows = bid_rows(decided.curves, design.problem.site.horizon)
        publish(path.parent, {path.name: csv_text(BID_COLUMNS, rows)})
        if other := cfg.get("decisions_csv"):
            publish(Path(other).parent, decision_files(Path(other).name, decided))

    if cfg.get("bids_csv"):
        solved.write_first_stage_solution(cfg.bids_csv, write)


@cache
def _design(problem: Problem) -> Design:
    return design_orders(problem.as_curves())


def _problem(cfg: Any) -> Problem:
    flags = ("case", "day", "additions", "prices", "weather", "scenario_seed", "gamma")
    return _read(*map(cfg.get, flags))


@cache
def _read(
    path: str | None,
    day: str | None,
    additions: str | None,
    prices: int | None,
    weather: int | None,
    seed: int | None,
    gamma: float | None,
) -> Problem:
    case = load_case(path, day=day, additions=additions)
    made = prepare(case, prices=prices, weather=weather, seed=seed, gamma=gamma)
    for kind, lines in (("note", made.notes), ("warning", made.warnings)):
        for line in lines:
            _say(f"{kind}: {line}")
    return made.problem


def _check_bundles(size: int | None, scenarios: int) -> None:
    if size is not None and (size < 1 or scenarios % size):
        raise InputError(
            f"--scenarios-per-bundle {size} does not divide the {scenarios} scenarios. "
            "The number of weather scenarios always does."
        )


def _say(text: str) -> None:
    if launched_first(os.environ):
        print(printable(text), file=sys.stderr, flush=True)
