"""The simple recipe: the extensive form's LP, then one MILP a scenario under the LP's bids.

python runs/peers/recipe.py CASE --out DIR

The LP is the bound and the MILPs give the cost. It has no further step, whatever the gap.
"""

import argparse
import json
import math
from pathlib import Path

from stochbid.cli.startup import prepare_process


def cost_and_bound(case: Path) -> tuple[float, float]:
    import numpy as np
    from pyomo.core import Constraint, Param

    from stochbid.backends.compiled import CompiledProgram
    from stochbid.backends.program import Search
    from stochbid.case.load import load_case
    from stochbid.problem.prepare import build_problem
    from stochbid.scenarios.risk import objective
    from stochbid.shaping.design import design_orders
    from stochbid.solver.extensive.form import ExtensiveForm
    from stochbid.solver.options import Options
    from stochbid.solver.runtime.deadline import Clock

    problem = build_problem(load_case(case))
    scenarios, form = (
        problem.scenarios,
        ExtensiveForm(design_orders(problem), Options("ef"), Clock()),
    )
    relaxed = form.answer(form.relax())
    if relaxed.decided is None:
        raise SystemExit(f"{case}: the LP is infeasible.")
    numbers, periods = np.arange(len(scenarios)), range(scenarios.periods)
    cleared = relaxed.decided.clear(scenarios.prices_per_mwh)[scenarios.price_of(numbers)]
    # One model serves all scenarios, so that the peer pays for no building that it could avoid.
    model = problem.model(0, mutable=True)
    model.cleared_kw = Param(periods, mutable=True, initialize=0.0)
    model.clears = Constraint(periods, rule=lambda m, t: m.day_ahead_kw[t] == m.cleared_kw[t])
    program, costs = CompiledProgram(model), []
    for inputs, cleared_kw in zip(problem.inputs(numbers), cleared, strict=True):
        program.set("inputs", inputs.values)
        program.set("cleared_kw", cleared_kw)
        costs.append(program.search(Search(gap=1e-4)).objective)
    return objective(np.array(costs), scenarios.probabilities, problem.risk), relaxed.bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--out", type=Path, required=True)
    given = parser.parse_args()
    prepare_process()
    cost, bound = cost_and_bound(given.case)
    gap = (cost - bound) / abs(cost) if cost else math.inf
    status = "gap_reached" if gap <= given.gap else "stalled"
    summary = {"status": status, "cost": cost, "lower_bound": bound, "gap": gap}
    given.out.mkdir(exist_ok=True)
    (given.out / "summary.json").write_text(json.dumps(summary), encoding="utf-8")


if __name__ == "__main__":
    main()
