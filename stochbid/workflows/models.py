"""`stochbid.scenario_model` and `stochbid.extensive_form`: Pyomo models to inspect or write."""

from datetime import date

import pyomo.environ  # noqa: F401 (it registers the solvers and the writers of files)
from pyomo.core import ConcreteModel

from stochbid.devices.additions import Additions
from stochbid.shaping.design import design_orders
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.memory import check_extensive_fits
from stochbid.workflows.inputs import AnyCase, check_types, read_inputs, scenario_number


def scenario_model(
    case: AnyCase = None,
    scenario: tuple[int, int] = (1, 1),
    *,
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
) -> ConcreteModel:
    """The model of one (price, weather) scenario, counted from 1. The keywords are `solve`'s.

    Its objective is the scenario's cost, and its `day_ahead_kw` are free: no curve ties them.
    """
    check_types(scenario_model, keywords := dict(locals()))
    problem = read_inputs(keywords).problem
    limits_kw = design_orders(problem).first_stage.limits_kw
    return problem.model(scenario_number(problem, scenario), limits_kw)


def extensive_form(
    case: AnyCase = None,
    *,
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
) -> ConcreteModel:
    """All scenarios and the bid curves in one MILP, whose optimum is the least cost."""
    check_types(extensive_form, keywords := dict(locals()))
    from stochbid.solver.extensive.form import build_extensive

    problem = read_inputs(keywords).problem
    check_extensive_fits(problem)
    model, _ = build_extensive(design_orders(problem.as_curves()), Clock())
    model.EF_Obj.set_value(model.EF_Obj.expr / len(problem.scenarios))
    return model
