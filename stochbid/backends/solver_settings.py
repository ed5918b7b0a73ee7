"""What differs from one solver to the next, as Pyomo's interfaces present them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pyomo.opt import TerminationCondition as Ended

MOST_SECONDS, MOST_NODES = 2_000_000, 2_000_000_000


@dataclass(frozen=True)
class Dialect:
    """A solver's names for its limits, and how far Pyomo's account of a solve can be believed."""

    gap: str | None = None
    abs_gap: str | None = None
    seconds: str | None = None
    nodes: str | None = None
    always: Mapping[str, object] = field(default_factory=dict)
    """Options for every solve: one thread, and no pruning beyond the gap."""
    reports_bound: bool = False
    """Whether Pyomo's `lower_bound` is the dual bound. If not, only "optimal" proves anything."""
    also_stopped: tuple[Ended, ...] = ()
    """Further statuses that mean that a limit was reached."""
    log_says: Mapping[str, Ended] = field(default_factory=dict)
    """Lines of the log that Pyomo overlooks."""

    def options(
        self, gap: float, abs_gap: float, seconds: float = MOST_SECONDS, nodes: int | None = None
    ) -> dict[str, object]:
        """All the options of one solve, under this solver's names."""
        limits = (
            (self.gap, gap),
            (self.abs_gap, abs_gap),
            (self.seconds, int(min(max(seconds, 1), MOST_SECONDS))),
            (self.nodes, nodes or MOST_NODES),
        )
        return {**self.always, **{name: limit for name, limit in limits if name}}


UNKNOWN = Dialect()
"""Its default gap is not known, so its MILP solves prove no bound."""

_CPLEX = Dialect(
    "mip_tolerances_mipgap",
    "mip_tolerances_absmipgap",
    "timelimit",
    always={"threads": 1},  # no node limit: Pyomo takes reaching it for an error
)

DIALECTS = {
    "highs": Dialect(
        "mip_rel_gap",
        "mip_abs_gap",
        "time_limit",
        "mip_max_nodes",
        {"threads": 1},
        reports_bound=True,
    ),
    "gurobi": Dialect(
        "MIPGap", "MIPGapAbs", "TimeLimit", "NodeLimit", {"Threads": 1}, reports_bound=True
    ),
    "xpress": Dialect(
        "miprelstop",
        "mipabsstop",
        "timelimit",
        always={"threads": 1, "miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        reports_bound=True,
        also_stopped=(Ended.other,),
    ),
    "cplex_": replace(_CPLEX, reports_bound=True),
    "_cplex": replace(_CPLEX, reports_bound=True),
    "cplex": _CPLEX,  # the executable: Pyomo gives the cost as the bound if the log has none
    "scip": Dialect(
        "limits/gap",
        "limits/absgap",
        "limits/time",
        "limits/nodes",
        reports_bound=True,
        also_stopped=(Ended.other,),
    ),
    "cbc": Dialect(
        "ratioGap", "allowableGap", "sec", "maxNodes", {"timeMode": "elapsed", "increment": 1e-9}
    ),
    "glpk": Dialect(
        "mipgap",
        seconds="tmlim",
        log_says={
            "RELATIVE MIP GAP TOLERANCE REACHED": Ended.optimal,
            "HAS NO PRIMAL FEASIBLE SOLUTION": Ended.infeasible,
        },
    ),
}
"""The first key that is part of the solver's name applies."""


def dialect_of(solver: str) -> Dialect:
    return next((dialect for key, dialect in DIALECTS.items() if key in solver), UNKNOWN)
