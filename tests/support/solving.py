"""The steps of the pipeline one at a time, from a problem."""

from stochbid.audit import checks
from stochbid.decisions.first_stage import Decided
from stochbid.shaping.design import design_orders, holding
from stochbid.solver import run
from stochbid.solver.methods import method_for
from stochbid.solver.options import Options
from stochbid.solver.recourse.respond import respond
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team


def optimize(problem, options=None, team=None):
    """The solver's bids, before the finishing step."""
    options = options or Options()
    method = method_for(problem, options)
    return run.optimize(design_orders(problem), method, options, team or Team.world())


def audit(problem, curves, dispatch, **how):
    """For a site with no first stage but its orders."""
    return checks.audit(problem, Decided((curves,)), dispatch, **how)


def subproblems_of(problem, **options):
    return Subproblems(design_orders(problem), Options(**options), Team.alone(), Clock())


def respond_to(problem, curves, tolerance):
    return respond(holding(problem, curves), Decided((curves,)), tolerance)
