"""`--subproblems pyomo`: mpi-sppy solves a whole Pyomo model for each scenario."""

import math

import numpy as np
from pyomo.core import ConcreteModel, Expression, Reals, Var, quicksum
from pyomo.core.expr.visitor import replace_expressions
from pyomo.opt import TerminationCondition as Ended

from stochbid.arrays import FloatArray
from stochbid.backends.matrix import Columns
from stochbid.backends.pyomo_program import NO_SOLUTION, STOPPED
from stochbid.backends.pyomo_solvers import AnySolver, PersistentHighs, Reply, blaming_solver
from stochbid.backends.solver_settings import dialect_of
from stochbid.errors import SolveError
from stochbid.model.inputs import add_parameters
from stochbid.model.proximal import add_squares
from stochbid.solver.hedging.ph import CurvePH, StoppingTest
from stochbid.solver.hedging.plugin import Plugin, store
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.options import TOLERANCE_SHARE


class PyomoPH(CurvePH):
    def __init__(self, hedging: Hedging, test: StoppingTest) -> None:
        subproblems, self._models = hedging.subproblems, []
        with subproblems.clock.phase("build"):  # here, where the clock can stop it on all ranks
            for row in subproblems.each(subproblems.everyone):
                m = hedging.problem.model(subproblems.inputs[row], hedging.first_stage.limits_kw)
                self._models.append(m)
                for variable in () if hedging.textbook else m.component_data_objects(Var):
                    if not variable.is_continuous():
                        variable.bounds, variable.domain = variable.bounds, Reals
        super().__init__(hedging, test)

    def model_of(self, row: int) -> ConcreteModel:
        return self._models[row]

    def plugin_of(self, row: int, model: ConcreteModel) -> Plugin:
        return PyomoPlugin(self, row, model)

    def _create_solvers(self, presolve: bool = True) -> None:
        """mpi-sppy's terms go onto each objective as `pre_iter0` has left it."""
        with self.clock.phase("build"):
            self._save_active_objectives()
            self.attach_PH_to_objective(add_duals=True, add_prox=True)


class PyomoPlugin(Plugin):
    def __init__(self, opt: CurvePH, row: int, model: ConcreteModel) -> None:
        super().__init__(opt, row, model)
        self._asked = asked = opt.test.ledger.options
        self._shared = bool(asked.extensions or asked.rho_setter)
        self._solver: AnySolver | PersistentHighs | None = None

    def minimise(self, multiplier: FloatArray, centre: FloatArray) -> tuple[float, float | None]:
        hedging, block = self.hedging, self.model._mpisppy_model
        solver = self._solver = self._solver or self._start()
        if self._shared:
            solver.columns = Columns(self.model)
        store(block.centre.values(), centre)
        store(block.lead.values(), hedging.lead[self.price])
        store(block.stride.values(), hedging.stride)
        # An extension may have confined x to where the pieces do not reach at first.
        for loose in (not block.prox_on.value, True):
            widths = hedging.pieces(loose).widths.tolist()
            for (j, _, k), piece in block.piece.items():
                piece.setub(widths[j][k])
            if (reply := self._call(solver)).ended not in NO_SOLUTION:
                break
        if reply.ended != Ended.optimal and self.opt.clock.up:
            return math.inf, None  # the pass is about to be dropped
        if reply.ended in NO_SOLUTION:
            hedging.subproblems.check_feasible(self.row)
        stopped = (*STOPPED, *dialect_of(self._asked.solver).also_stopped)
        usable = reply.ended == Ended.optimal or (
            reply.ended in stopped and len(solver.columns.integer)
        )
        if reply.values is None or not usable:
            blame = " Look at what the extensions changed in it." * self._shared
            with hedging.subproblems.naming(self.row):
                raise SolveError(f"{self._asked.solver} ended with status {reply.ended}.{blame}")
        for variable, value in zip(solver.columns.variables, reply.values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return reply.objective, reply.bound

    def _call(self, solver: AnySolver | PersistentHighs) -> Reply:
        asked, share = self._asked, TOLERANCE_SHARE
        limits = share * asked.gap, share * asked.allowance(0.0), self.opt.clock.remaining + 1
        options = dialect_of(asked.solver).options(*limits) | self.options
        with self.hedging.subproblems.naming(self.row), blaming_solver(asked.solver):
            return solver.solve(options, True, True)

    def _start(self) -> AnySolver | PersistentHighs:
        """Put our pieces for x² into mpi-sppy's proximal term, and add the momentum beside it.

        As a variable, x² would need rows with numbers too large for the solvers' tolerances.
        """
        m, block, x = self.model, self.model._mpisppy_model, self.terms["x"]
        indices = self.indices
        variables = [block.xsqvar[index] for index in indices]
        block.del_component("xsqvar")
        squares = dict(zip(indices, add_squares(block, x), strict=True))
        block.xsqvar = Expression(indices, initialize=squares)
        swaps = {id(v): block.xsqvar[index] for v, index in zip(variables, indices, strict=True)}
        block.ProxExpr.expr = replace_expressions(
            block.ProxExpr.expr, swaps, remove_named_expressions=False
        )
        # With this the term is ρ/2 |x - (x̄ + lead)|².
        lead = add_parameters(block, "lead", np.zeros(len(x)))
        terms = zip(self.terms["rho"], self.terms["xbars"], lead, x, strict=True)
        block.momentum = Expression(
            expr=quicksum(rho * ahead * (xbar + ahead / 2 - kw) for rho, xbar, ahead, kw in terms)
        )
        self.opt.saved_objectives[m.name].expr += block.prox_on * block.momentum
        if self._asked.solver == "highs":
            return PersistentHighs(m, Columns(m), self._shared)
        return AnySolver(m, Columns(m), self._asked.solver)
