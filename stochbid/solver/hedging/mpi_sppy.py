"""All contact with mpi-sppy: its progressive hedging loop and its extensive form.

This overrides private methods of mpi-sppy 0.14, which is why its minor version is pinned.
"""

import io
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any, Protocol

from pyomo.core import ConcreteModel, Objective, Var

from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.ranks import start_mpi

with redirect_stdout(io.StringIO()):  # mpi-sppy announces itself when it is imported
    start_mpi()  # as that import would, but with our check of the launcher
    import mpisppy
    from mpisppy.opt.ph import PH
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils import sputils


class Steps(Protocol):
    """The steps of progressive hedging that stochbid supplies to mpi-sppy's loop."""

    def solve(self) -> None: ...
    def project(self) -> None: ...
    def update_multipliers(self) -> None: ...
    def finished(self) -> bool: ...


def run_hedging(steps: Steps, subproblems: Subproblems) -> None:
    """Iterate until `steps.finished()`."""
    stream, mpisppy.tt_timer.ostream = mpisppy.tt_timer.ostream, None
    try:
        MonotoneHedging(steps, subproblems).ph_main(finalize=False)
    finally:
        mpisppy.tt_timer.ostream = stream


class MonotoneHedging(PH):
    """Progressive hedging whose consensus is the projection onto valid bid curves.

    Each rank's share of the scenarios is one mpi-sppy bundle. So any number of ranks works, and
    the multipliers stay in arrays: as Pyomo parameters they would cost as much as the LPs do.
    """

    def __init__(self, steps: Steps, subproblems: Subproblems) -> None:
        self.steps, team = steps, subproblems.team
        options = {
            "solver_name": subproblems.options.solver,
            "PHIterLimit": sys.maxsize,
            "defaultPHrho": 1.0,
            "convthresh": 0.5,
            "verbose": False,
            "display_progress": False,
        }
        names = [f"share{rank}" for rank in range(team.size)]
        super().__init__(options, names, lambda _: _share(subproblems), mpicomm=team.comm)

    def _calculate_scenario_ranks(self) -> None:
        """One share a rank. mpi-sppy's own division drops a scenario for some counts."""
        names = self.all_scenario_names
        self.scenario_names_to_rank = {"ROOT": {name: rank for rank, name in enumerate(names)}}
        self.local_scenario_names = [names[self.cylinder_rank]]

    def _create_solvers(self, presolve: bool = True) -> None:
        """The subproblems have their solvers already."""

    def _attach_PH_to_objective_after_iter0(self) -> None:
        """The subproblems carry their own multiplier and proximal terms."""

    def _prox_is_quadratic(self) -> bool:
        return False

    def solve_loop(self, *_: Any, **__: Any) -> None:
        self.steps.solve()
        for share in self.local_scenarios.values():
            share._mpisppy_data.solution_available = True  # a failed solve has raised
            share._mpisppy_data.outer_bound = float("-inf")  # a proximal solve proves nothing

    def Compute_Xbar(self, verbose: bool = False) -> None:
        self.steps.project()

    def Update_W(self, verbose: bool) -> None:
        self.steps.update_multipliers()

    def convergence_diff(self) -> float:
        """Stop on a proven gap, not on a residual."""
        return 0.0 if self.steps.finished() else 1.0


def _share(subproblems: Subproblems) -> ConcreteModel:
    scenarios = subproblems.problem.scenarios
    share = ConcreteModel()
    share.day_ahead_kw = Var(range(scenarios.periods), initialize=0.0)
    share.objective = Objective(expr=0.0)
    sputils.attach_root_node(share, share.objective, [share.day_ahead_kw])
    share._mpisppy_probability = float(scenarios.probabilities[subproblems.numbers].sum())
    return share


def extensive_form(
    prices: Sequence[int], weights: Sequence[float], create: Callable[[int], ConcreteModel]
) -> tuple[ConcreteModel, list[ConcreteModel]]:
    """One model of the scenarios `create(0), create(1), ...`, and those scenarios.

    Scenarios with the same price share `day_ahead_kw`, at one tree node for each price. All share
    `value_at_risk` if they have it. The objective `EF_Obj` is their weighted mean.
    """
    scenarios: list[ConcreteModel] = []

    def creator(name: str) -> ConcreteModel:
        k = int(name.removeprefix("scenario"))
        scenarios.append(m := create(k))
        m._mpisppy_probability = weights[k]
        m._mpisppy_node_list = [
            ScenarioNode(f"ROOT_{prices[k]}", 1.0, 2, m.day_ahead_cost, [m.day_ahead_kw], m)
        ]
        if m.component("value_at_risk") is not None:
            m._mpisppy_node_list.insert(0, ScenarioNode("ROOT", 1.0, 1, 0, [m.value_at_risk], m))
        return m

    names = [f"scenario{k}" for k in range(len(prices))]
    return sputils.create_EF(names, creator, suppress_warnings=True), scenarios
