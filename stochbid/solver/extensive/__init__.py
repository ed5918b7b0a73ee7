"""The extensive form: every scenario and the curves in one MILP, solved on the leader."""

from stochbid.solver.extensive.steps import solve_extensive
from stochbid.solver.extensive.whole import build_extensive

__all__ = ["build_extensive", "solve_extensive"]
