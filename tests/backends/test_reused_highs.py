"""A time limit is for one solve, however long the same HiGHS has run before."""

import highspy
import pyomo.environ as pyo
import pytest

from stochbid.backends.matrix import Columns
from stochbid.backends.pyomo_solvers import AnySolver, PersistentHighs


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
@pytest.mark.parametrize(("domain", "limit_s"), [(pyo.Reals, 1005), (pyo.Integers, 5)])
def test_only_an_lps_limit_allows_for_the_time_so_far(name, domain, limit_s, monkeypatch):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.Integers, bounds=(0, 9))
    m.least = pyo.Constraint(expr=m.x >= 1.5)
    m.objective = pyo.Objective(expr=m.x)
    columns = Columns(m)
    solver = PersistentHighs(m, columns) if name == "highs" else AnySolver(m, columns, name)
    m.x.domain = domain
    solver.solve({"time_limit": 5, "threads": 1}, True, True)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 1000.0)
    solver.solve({"time_limit": 5, "threads": 1}, True, True)
    assert solver._solver._solver_model.getOptionValue("time_limit")[1] == limit_s
