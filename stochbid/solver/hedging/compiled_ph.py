"""`--subproblems compiled`: the same `PH`, whose steps work on arrays until somebody looks.

The first look at `local_scenarios` builds a small model for each scenario, from the arrays. From
then on those models hold the state, and mpi-sppy's own steps run over them. Ranks may differ in
this, so both ways of taking a step must make the same collective calls.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Suffix, Var, quicksum

from stochbid.arrays import FloatArray
from stochbid.decisions.file import member_name
from stochbid.model.proximal import PIECES, Charge
from stochbid.solver.hedging.ph import CurvePH, StoppingTest
from stochbid.solver.hedging.plugin import Plugin, store
from stochbid.solver.hedging.state import Hedging

REMEDY = "Use --subproblems pyomo"


class CompiledPH(CurvePH):
    """mpi-sppy's own steps run over the models that there are, and build none. Only users look."""

    def __init__(self, hedging: Hedging, test: StoppingTest) -> None:
        self._built = False
        self._users_turn = False
        self._terms_on = False
        super().__init__(hedging, test)

    @property
    def local_scenarios(self) -> dict[str, ConcreteModel]:
        if self._users_turn:
            self._build()
        return self._scenarios

    @local_scenarios.setter
    def local_scenarios(self, scenarios: dict[str, ConcreteModel]) -> None:
        self._scenarios = scenarios

    @property
    def saved_objectives(self) -> dict[str, Objective]:
        if self._users_turn:
            self._build()
        return self._objectives

    @saved_objectives.setter
    def saved_objectives(self, objectives: dict[str, Objective]) -> None:
        self._objectives = objectives

    @contextmanager
    def users_turn(self) -> Iterator[None]:
        before, self._users_turn = self._users_turn, True
        try:
            yield
        finally:
            self._users_turn = before

    def finish(self) -> None:
        """An extension may keep this object, and look later."""
        super().finish()
        self._users_turn = True

    def report_var_values_at_rank0(self, *arguments: Any, **keywords: Any) -> None:
        self._build()
        super().report_var_values_at_rank0(*arguments, **keywords)

    def _build(self) -> None:
        """The part of mpi-sppy's set-up that concerns the models. None of it is collective."""
        if self._built:
            return
        self._built = True
        with self.clock.phase("build"):
            super()._create_scenarios(None)
            self._look_and_leap()
            self._compute_unconditional_node_probabilities()
            self._attach_nlens()
            super()._attach_nonant_indices()
            self._attach_varid_to_nonant_index()
            self._use_variable_probability_setter()
            self._set_solution_cache()
            self._save_active_objectives()
            self.attach_xbars()
            self.attach_Ws_and_prox()
            self.attach_PH_to_objective(add_duals=True, add_prox=True)
            super().plug_in()
            self._save_original_nonants()
            if self._terms_on:
                self.reenable_W_and_prox()
            for plugin in self.plugins if self._solved else ():
                assert isinstance(plugin, CompiledPlugin)
                plugin.show(self.hedging.x[plugin.row], self.hedging.own_costs[plugin.row])
                plugin.model._mpisppy_data.solution_available = True

    def model_of(self, row: int) -> ConcreteModel:
        m = CompiledScenario()
        lowest, highest = self.hedging.first_stage.limits_kw.tolist()
        rates = _rates(self.hedging, row).tolist()
        m.day_ahead_kw = Var(range(len(rates)), bounds=lambda _, t: (lowest[t], highest[t]))
        declared = self.hedging.problem.survey.declared
        names = [member_name(each.name, index) for each in declared for index in each.indices]
        m.decision = Var(names)
        m.nonants = [*m.day_ahead_kw.values(), *m.decision.values()]
        m.recourse_cost = Var()
        m.day_ahead_cost = Expression(
            expr=quicksum(rate * m.day_ahead_kw[t] for t, rate in enumerate(rates))
        )
        m.cost = Expression(expr=m.day_ahead_cost + m.recourse_cost)
        m.objective = Objective(expr=m.cost)
        return m

    def plugin_of(self, row: int, model: ConcreteModel) -> Plugin:
        return CompiledPlugin(self, row, model)

    # Setting up, with no models yet.

    def _create_scenarios(self, scenario_creator_kwargs: object) -> None:
        """`_build` does."""

    def _create_solvers(self, presolve: bool = True) -> None:
        """`_build` does."""

    def plug_in(self) -> None:
        """`_build` does."""

    def _attach_nonant_indices(self) -> None:
        self.nonant_length = self.hedging.z.shape[1]

    def _set_sense(self, comm: object = None) -> None:
        self.is_minimizing = True

    def attach_Ws_and_prox(self) -> None:
        if self._built and not self.plugins:
            super().attach_Ws_and_prox()

    def _save_original_nonants(self) -> None:
        if self._built:
            super()._save_original_nonants()

    def _update_E1(self) -> None:
        self.E1 = float(self.hedging.problem.scenarios.probabilities.sum())

    def incumbent_prob(self) -> float:
        """A failed solve has raised an error."""
        return self.E1

    # One iteration.

    def reenable_W_and_prox(self) -> None:
        self._terms_on = True
        if self._built:
            super().reenable_W_and_prox()

    def disable_W_and_prox(self) -> None:
        self._terms_on = False
        if self._built:
            super().disable_W_and_prox()

    def solve_all(self, solver_options: object = None, *arguments: Any, **keywords: Any) -> None:
        hooks = self.extobject
        special = solver_options or arguments or keywords.get("dis_W") or keywords.get("dis_prox")
        special = special or (self._solved and not self._terms_on)
        if self._built or special or hooks.using("pre_solve") or hooks.using("post_solve"):
            self._build()
            super().solve_all(solver_options, *arguments, **keywords)
            return
        hooks.pre_solve_loop()
        if self.plugins:  # that hook has looked
            for name, model in self.local_scenarios.items():
                self.solve_one(None, name, model)
            hooks.post_solve_loop()
        else:
            self.hedging.solve(self._terms_on)
            self._solved = True
            hooks.call("post_solve_loop")

    def Update_W(self, verbose: bool) -> None:
        if self._built:
            super().Update_W(verbose)
        else:
            self.hedging.update_multipliers()

    def convergence_diff(self) -> float:
        if self._built:
            return float(super().convergence_diff())
        hedging, total = self.hedging, np.zeros(1)
        mine = np.abs(hedging.x - hedging.z[hedging.subproblems.price]).mean()
        self.comms["ROOT"].Allreduce(np.array([mine]), total)
        return float(total[0] / self.n_proc)


class CompiledScenario(ConcreteModel):
    """A scenario's nonants and its cost. Its dispatch is in the compiled LP alone."""

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            raise AttributeError(
                f'a compiled scenario has no "{name}", only its nonants and its costs. {REMEDY} '
                "for the whole model."
            ) from None


class CompiledPlugin(Plugin):
    def __init__(self, opt: CurvePH, row: int, model: ConcreteModel) -> None:
        super().__init__(opt, row, model)
        block = model._mpisppy_model
        self._squares = [block.xsqvar[index] for index in self.indices]
        named = model.objective, model.cost, model.day_ahead_cost, block.WExpr, block.ProxExpr
        self._expressions = [(each, each.expr) for each in named]
        self._variables = [*self.terms["x"], model.recourse_cost]
        self._limits = [(x._lb, x._ub, x.domain) for x in self._variables]

    def check(self) -> None:
        super().check()
        m = self.model
        changed = [each for each, expression in self._expressions if each.expr is not expression]
        changed += [m.objective] * (not m.objective.active or not m.objective.is_minimizing())
        changed += [m.recourse_cost] * m.recourse_cost.fixed
        for x, limits in zip(self._variables, self._limits, strict=True):
            if x._lb is not limits[0] or x._ub is not limits[1] or x.domain is not limits[2]:
                self.refuse(f"the compiled model cannot take new bounds on {x.name}. {REMEDY}")
        for each in m.component_objects((Constraint, Objective, Suffix), active=True):
            if each is not m.objective and (each.ctype is Suffix or len(each)):
                changed.append(each)
        if changed:
            self.refuse(f"the compiled model cannot take a new {changed[0].name}. {REMEDY}")
        if self.options:
            self.refuse(f"the compiled model takes no solver option {min(self.options)}. {REMEDY}")

    def minimise(self, multiplier: FloatArray, centre: FloatArray) -> tuple[float, float | None]:
        hedging, proximal = self.hedging, self.model._mpisppy_model.prox_on.value
        pieces, rho = hedging.pieces(not proximal), proximal * self.read("rho")
        charge = pieces.charge(rho)
        fixed, fixed_at = self.fixed(), self.read("x")
        target = np.where(fixed, fixed_at, centre)
        if fixed.any():
            charge = Charge(charge.piece_width * np.repeat(~fixed, PIECES), charge.piece_slope)
        x, objective = hedging.subproblems.step(
            self.row, multiplier, target, charge, whole=hedging.textbook
        )
        x = np.where(fixed, fixed_at, x)
        self.show(x, objective - float(multiplier @ x + pieces.value(rho, x - target)))
        objective += float(pieces.value(rho, target - centre))
        return objective, None if hedging.textbook else objective

    def show(self, x: FloatArray, cost: float) -> None:
        self.write("x", x)
        store(self._squares, x**2)
        rates = _rates(self.hedging, self.row)
        self.model.recourse_cost._value = float(cost - rates @ x[: len(rates)])


def _rates(hedging: Hedging, row: int) -> FloatArray:
    """What a kW of each period costs in the day-ahead market."""
    prices = hedging.subproblems.inputs[row].series("price_per_mwh")
    return prices * hedging.problem.site.horizon.step_h / 1000
