"""The one solver of one scenario. Hedging, the probes of the site and the operator all use it.

A warm LP takes a hundredth of the time that HiGHS needs to set up a MILP, and a scenario has few
fractional variables. So whole commitments are sought with warm LPs first: by the kernel's search,
or without the kernel by rounding and a little branching. The MILP solver comes last.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray
from stochbid.backends.attach import Choice, attach_to_site
from stochbid.backends.commitment import look_for_whole, solve_whole
from stochbid.backends.layout import Layout
from stochbid.backends.program import Outcome, Program, Search
from stochbid.devices.site import Site
from stochbid.model.inputs import Inputs
from stochbid.model.templates import Templates

BRANCH_NODES = 150
"""About as many warm LPs as fit in the time of one call of the MILP solver."""

RESIDUE = 8e-6
"""A user's decision was found to a solver's tolerance, so a plan may stray from it by this much if
it must. The audit allows a little more."""

_FIRST_SOLUTION = 1e-3
"""When any solution will do, the MILP solver stops within this share of the cost."""


class Loaded(NamedTuple):
    """A model that holds one scenario's inputs, with its solver."""

    model: ConcreteModel
    program: Program
    layout: Layout
    branch_nodes: int

    def solve(
        self,
        tolerance: float,
        switches: FloatArray | None = None,
        *,
        prove: bool = False,
        limits: Callable[[], Search] = Search,
    ) -> Outcome:
        """The LP, and then `make_whole`."""
        root = self.program.relax()
        if root.values is None:
            return root
        return self.make_whole(root, tolerance, switches, prove, limits)

    def make_whole(
        self,
        root: Outcome,
        tolerance: float,
        switches: FloatArray | None,
        prove: bool,
        limits: Callable[[], Search] = Search,
    ) -> Outcome:
        """A whole solution, from the LP that was solved last. `switches` are tried first.

        The search goes on while the cost may be `tolerance` too high. Unless it must `prove` that,
        it stops short of the MILP solver, which `limits` are for.
        """
        nodes = self.branch_nodes
        best = look_for_whole(self.program, self.layout, root, tolerance, switches, nodes, prove)
        if best.values is not None:
            settled = best.objective - best.bound <= tolerance
            if settled or (nodes and not prove):
                return best
        search = replace(limits(), abs_gap=min(tolerance, _FIRST_SOLUTION * (abs(root.bound) + 1)))
        if best.values is None:
            search = replace(search, nodes=None)
        return solve_whole(self.program, self.layout, best, search)

    def holding(self, values: FloatArray, solve: Callable[[], Outcome]) -> Outcome:
        """`solve`, with the terms of `add_holds` at these values. NaN leaves a term free."""
        model = self.model
        bounds = np.where(np.isnan(values), model.unheld, values)
        self.program.set("held", bounds.ravel())
        found = solve()
        if found.values is not None or not model.contents.declared:
            return found
        own = range(len(model.day_ahead_kw), len(model.nonants))
        loose = [k for k in own if model.nonants[k].is_continuous()]
        widened = bounds[:, loose] + np.array([[-RESIDUE], [RESIDUE]])
        bounds[:, loose] = np.clip(widened, *model.unheld[:, loose])
        self.program.set("held", bounds.ravel())
        return solve()


class ScenarioSolver:
    """`build` makes a mutable model for a row of inputs. As a rule, one model serves all rows."""

    def __init__(
        self,
        site: Site,
        build: Callable[[Inputs], ConcreteModel],
        choice: Choice | None = None,
        building: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """Without a `choice` of back end, the model is compiled. `building` can time that."""

        def attach(model: ConcreteModel) -> Loaded:
            program = attach_to_site(model, choice)
            warm_lps_are_cheap = choice is None or choice.compiled
            layout = Layout(model, program.columns, site)
            return Loaded(model, program, layout, BRANCH_NODES if warm_lps_are_cheap else 0)

        self._templates = Templates(build, attach, building)

    def load(self, inputs: Inputs) -> Loaded:
        loaded = self._templates.at(inputs)
        loaded.program.set("inputs", inputs.values)
        return loaded
