"""mpi-sppy's `PH`, with a valid first stage as its consensus, and a proven gap as its end."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, NoReturn, Protocol

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.hooks import Hooks
from stochbid.solver.hedging.mpi_sppy import PH, Converger, remarks
from stochbid.solver.hedging.plugin import Plugin, optimal_results
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.hedging.tree import Tree
from stochbid.solver.runtime.deadline import StepFailed, Stopped


class StoppingTest(Protocol):
    """What decides when to stop. It costs and bounds on models of its own."""

    ledger: Ledger

    def finished(self) -> bool: ...
    def conclude(self) -> None: ...


class CurvePH(PH):
    """The scenarios' models hold x, W and ρ. `hedging` gets a copy for each step of ours.

    A subclass supplies the models and their solvers.
    """

    def __init__(self, hedging: Hedging, test: StoppingTest) -> None:
        self.hedging, self.test, self.clock = hedging, test, test.ledger.clock
        self.tree, self.plugins = Tree(hedging.subproblems), list[Plugin]()
        self.mean_squares = hedging.z**2
        self._solved, self._results = False, optimal_results()
        asked, own_limit = test.ledger.options, getattr(test, "limit", sys.maxsize)
        options = {
            "solver_name": asked.solver,
            "PHIterLimit": asked.max_iterations or own_limit,
            "defaultPHrho": asked.rho or float(hedging.first_rho.mean()),
            "linearize_proximal_terms": True,
            "convthresh": 0.0,
            "verbose": False,
            "display_progress": False,
            **{
                name: copy(value) if type(value) is dict else value
                for name, value in asked.ph_options.items()
            },
        }
        rows = {name: row for row, name in enumerate(self.tree.local_names)}
        super().__init__(
            options,
            self.tree.names,
            lambda name: self.tree.hang(self.model_of(rows[name]), rows[name]),
            all_nodenames=self.tree.node_names,
            mpicomm=hedging.team.comm,
            ph_converger=_Converger,
            rho_setter=asked.rho_setter,
        )

    @classmethod
    def run(cls, hedging: Hedging, test: StoppingTest) -> None:
        """Iterate until the test is met, or until the user's own test or the clock says."""
        shown = any(test.ledger.options.ph_options.get(k) for k in ("verbose", "display_progress"))
        with test.ledger.clock.phase("hedge"), remarks(shown):
            opt = cls(hedging, test)
            try:
                opt.ph_main(finalize=False)
                if not opt.convobject.reached:
                    test.conclude()
                    test.ledger.record("hedge")
            except (Stopped, StepFailed):
                opt.finish()
                raise
            opt.finish()

    def finish(self) -> None:
        if self._solved:
            self.extobject.post_everything()
        self.tree.disconnect()

    @contextmanager
    def users_turn(self) -> Iterator[None]:
        """Around every call of a user's code, which may look at the scenarios."""
        yield

    def model_of(self, row: int) -> ConcreteModel:
        raise NotImplementedError

    def plugin_of(self, row: int, model: ConcreteModel) -> Plugin:
        raise NotImplementedError

    # Setting up.

    def _calculate_scenario_ranks(self) -> None:
        """Our own deal. mpi-sppy's division drops a scenario for some counts."""
        ranks = dict(zip(self.tree.names, self.tree.ranks, strict=True))
        self.scenario_names_to_rank = {"ROOT": ranks}
        self.local_scenario_names = self.tree.local_names

    def _create_communicators(self) -> None:
        """Only extensions talk within a price's node."""
        self.comms["ROOT"] = self.mpicomm
        if self.test.ledger.options.extensions:
            self.tree.connect(self.comms, self.scenario_names_to_rank)

    def _attach_nonant_indices(self) -> None:
        super()._attach_nonant_indices()
        for model in self.local_scenarios.values():
            model._mpisppy_data.nonant_indices = _InOrder(model._mpisppy_data.nonant_indices)

    def _verify_nonant_lengths(self) -> None:
        """One function gives every scenario its nonants."""

    _verify_nonant_names = _verify_nonant_lengths

    def PH_Prep(self, *arguments: Any, **keywords: Any) -> None:
        """Extensions start only now, so that they find W, ρ and x̄ in place."""
        super().PH_Prep(*arguments, **keywords)
        self.plug_in()
        self.extensions, self.extobject = Hooks, Hooks(self, self.test.ledger.options.extensions)

    def plug_in(self) -> None:
        """Give each model its solver, and the state that `hedging` has."""
        hedging = self.hedging
        for row, model in enumerate(self.local_scenarios.values()):
            model._solver_plugin = self.plugin_of(row, model)
            self.plugins.append(model._solver_plugin)
        self._write(x=hedging.x, W=hedging.multipliers, rho=hedging.rho)
        self._write_consensus()

    def _attach_PH_to_objective_after_iter0(self) -> None:
        """Iteration 0 starts from a consensus, so it has had these terms already."""

    def _update_prox_approx(self) -> None:
        """Each solve lays its own pieces. mpi-sppy's cuts take longer to find than an LP does."""

    def _prox_is_quadratic(self) -> bool:
        return False

    def _use_rho_setter(self, verbose: bool) -> None:
        try:
            with self.users_turn():
                super()._use_rho_setter(verbose)
        except (KeyError, TypeError, ValueError, RuntimeError, SystemExit) as error:
            raise InputError(
                f"--rho-setter: {type(error).__name__}: {error}. It must return a list of pairs "
                "(id(variable), ρ), with a variable of the scenario's day_ahead_kw and ρ above 0."
            ) from error

    # One iteration.

    def solve_loop(self, *arguments: Any, **keywords: Any) -> None:
        """mpi-sppy switches W and the proximal term on after iteration 0. Ours needs them in it,
        as does a textbook run with a warm start."""
        early = not self._solved and (not self.hedging.textbook or self.hedging.warm)
        if early:
            self.reenable_W_and_prox()
        self.solve_all(*arguments, **keywords | {"gripe": False})  # it would solve again, aloud
        if early:
            self.disable_W_and_prox()

    def solve_all(self, *arguments: Any, **keywords: Any) -> None:
        super().solve_loop(*arguments, **keywords)

    def solve_one(self, *arguments: Any, **keywords: Any) -> float:
        return 0.0 if self.clock.up else super().solve_one(*arguments, **keywords)

    def close_pass(self) -> None:
        self.clock.check(self.hedging.team)
        self.hedging.weigh()
        self._solved = True

    def blank_results(self) -> Any:
        """Making one takes about as long as a warm LP, so only those who get it have a new one."""
        return optimal_results() if self.extobject.using("post_solve") else self._results

    def Compute_Xbar(self, verbose: bool = False) -> None:
        hedging = self.hedging
        self.read_state()
        hedging.project()
        self.mean_squares = hedging.by_price(hedging.x**2) / hedging.mass()
        self._write_consensus()

    def Update_W(self, verbose: bool) -> None:
        super().Update_W(verbose)
        self.read_state()
        self.hedging.adapt()
        self._write(rho=self.hedging.rho)

    def read_state(self) -> None:
        """Copy x, W and ρ from the models, with whatever an extension has done to them."""
        if not self.plugins:
            return
        hedging, names = self.hedging, ("x", "W", "rho")
        x, multipliers, rho = (np.array([p.read(name) for p in self.plugins]) for name in names)
        for row in np.flatnonzero(rho.min(axis=1) <= 0):
            self.plugins[row].check()
        hedging.adapting &= np.array_equal(rho, hedging.rho)
        hedging.x, hedging.multipliers, hedging.rho = x, multipliers, rho

    def _write_consensus(self) -> None:
        if self.plugins:
            price = self.hedging.subproblems.price
            self._write(xbars=self.hedging.z[price], xsqbars=self.mean_squares[price])

    def _write(self, **arrays: FloatArray) -> None:
        for plugin in self.plugins:
            for name, rows in arrays.items():
                plugin.write(name, rows[plugin.row])

    # mpi-sppy's bounds lack the curves' term, and come from models that extensions may change.

    def Ebound(self, verbose: bool = False, extra_sum_terms: None = None) -> float:
        return -math.inf

    def _can_update_best_bound(self) -> bool:
        return False

    def post_solve_bound(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            "extensions: post_solve_bound knows nothing of the bid curves, so its bound would not "
            "be proven. Read best_bound_obj_val."
        )


class _InOrder(dict[tuple[str, int], Any]):
    """mpi-sppy indexes W and ρ by `keys()`, whose order Pyomo keeps only if they are a list.

    The W tracker, for one, counts on that order to name its rows.
    """

    def keys(self) -> Any:
        return list(self)


class _Converger(Converger):
    def __init__(self, opt: CurvePH) -> None:
        self.opt, self.reached = opt, False

    @property
    def conv(self) -> float:
        return float(self.opt.conv)

    def is_converged(self) -> bool:
        opt, ledger = self.opt, self.opt.test.ledger
        opt.read_state()
        self.reached = opt.test.finished()
        opt.clock.may_fail = ledger.best is not None  # these may be the run's first bids
        opt.best_solution_obj_val = ledger.cost if ledger.best else None
        opt.best_bound_obj_val = ledger.bound if ledger.bound > -math.inf else None
        return self.reached
