"""Additions with a first stage or with terms on the trades, each with a twin for the separate MILP.

A twin is `twin(problem, milp, rows)`, with a row of variables for each scenario.
"""

import numpy as np
import pyomo.core as pyo
from support.random_cases import random_tables
from support.reference import reference_optimum

import stochbid
from stochbid.problem.prepare import build_problem

STRIKE = 85.0


def _prices(problem, number):
    return problem.scenarios.prices_per_mwh[number // problem.scenarios.weather_count]


def _shared(problem, make, knows_prices):
    """A variable for each scenario. Those that cannot be told apart get the same one."""
    made = {}
    for number in range(len(problem.scenarios)):
        seen = tuple(_prices(problem, number)) if knows_prices else ()
        yield made[seen] if seen in made else made.setdefault(seen, make())


def hedge(domain=pyo.Reals):
    """A contract for differences, in tens of kW. Its fee makes no size free."""

    def contract(block, scenario):
        block.lots = pyo.Var(within=domain, bounds=(0, 7))
        scenario.first_stage(block.lots)
        gain = sum(scenario.price_per_mwh[t] - STRIKE for t in scenario.periods)
        return block.lots * (0.01 - gain * scenario.step_h / 100)

    def twin(problem, milp, rows):
        lots = milp.addVariable(0, 7) if domain is pyo.Reals else milp.addIntegral(0, 7)
        for number, row in enumerate(rows):
            gain = float((_prices(problem, number) - STRIKE).sum())
            row["cost"] = row["cost"] + lots * (0.01 - gain * problem.site.horizon.step_h / 100)

    return contract, twin


def capacity(knows="nothing"):
    """Import is limited to a size that is paid for. It has no upper bound."""

    def connection(block, scenario):
        block.kw = pyo.Var(within=pyo.NonNegativeReals)
        scenario.first_stage(block.kw, knows=knows)
        block.cap = pyo.Constraint(
            scenario.periods, rule=lambda _, t: scenario.grid.flow_kw[t] <= block.kw
        )
        return 0.06 * block.kw

    def twin(problem, milp, rows):
        for row, kw in zip(
            rows, _shared(problem, milp.addVariable, knows == "prices"), strict=True
        ):
            for bid, imbalance in zip(row["day_ahead_kw"], row["imbalance_kw"], strict=True):
                milp.addConstr(imbalance + bid <= kw)
            row["cost"] = row["cost"] + 0.06 * kw

    return connection, twin


def commitment(names, knows="prices"):
    def committed(block, scenario):
        for name in names:
            scenario.first_stage(scenario.device(name).on, knows=knows)

    def twin(problem, milp, rows):
        for k in range(len(names)):
            for t in range(problem.scenarios.periods):
                shared = _shared(problem, milp.addVariable, knows == "prices")
                for row, on in zip(rows, shared, strict=True):
                    milp.addConstr(row["generator_on"][k][t] == on)

    return committed, twin


def imbalance_limit(kw):
    def band(block, scenario):
        block.band = pyo.Constraint(
            scenario.periods, rule=lambda _, t: (-kw, scenario.imbalance_kw[t], kw)
        )

    def twin(problem, milp, rows):
        for imbalance in (each for row in rows for each in row["imbalance_kw"]):
            milp.addConstr(imbalance <= kw)
            milp.addConstr(imbalance >= -kw)

    return band, twin


def two_prices(on_shortage, on_surplus):
    """Money per MWh beyond the real-time price. If they sum to under 0, doing both would pay."""

    def settlement(block, scenario):
        kw = sum(
            on_shortage * scenario.shortage_kw[t] + on_surplus * scenario.surplus_kw[t]
            for t in scenario.periods
        )
        return kw * scenario.step_h / 1000

    def twin(problem, milp, rows):
        for row in rows:
            for imbalance in row["imbalance_kw"]:
                shortage, surplus, short = milp.addVariable(), milp.addVariable(), milp.addBinary()
                milp.addConstr(shortage - surplus == imbalance)
                milp.addConstr(shortage <= 1000 * short)
                milp.addConstr(surplus <= 1000 * (1 - short))
                charge = on_shortage * shortage + on_surplus * surplus
                row["cost"] = row["cost"] + charge * (problem.site.horizon.step_h / 1000)

    return settlement, twin


def optimum_with(case, *twins):
    """The separate MILP's, or None if it has no solution."""
    problem = build_problem(case)

    def addition(milp, rows):
        for twin in twins:
            twin(problem, milp, rows)

    try:
        return reference_optimum(problem, addition=addition)
    except AssertionError as error:
        if "kInfeasible" in str(error):
            return None
        raise


def random_first_stage(seed):
    """A random case with one or two of these additions, and their twins."""
    random = np.random.default_rng(seed)
    tables = random_tables(
        seed, prices=int(random.integers(2, 4)), weather=int(random.integers(1, 4))
    )
    units = [unit["name"] for unit in tables["generator"]]
    kinds = [
        hedge((pyo.Reals, pyo.Integers)[random.integers(2)]),
        capacity(("nothing", "prices")[random.integers(2)]),
        imbalance_limit(float(random.choice([0, 5, 20]))),
        two_prices(*random.choice([[30.0, 10.0], [5.0, -20.0]]).tolist()),
        *[commitment(units, ("nothing", "prices")[random.integers(2)])] * bool(units),
    ]
    chosen = [kinds[k] for k in random.choice(len(kinds), random.integers(1, 3), replace=False)]
    terms = [
        {},
        {"risk": {"cvar_weight": 0.5, "cvar_level": 0.7}},
        {},
        {"market": {"quantity_tick_kw": 5}},
        {"market": {"max_points": 2, "interpolation": "linear"}},
    ]
    case = stochbid.build_case(**tables, **terms[seed % 5], additions=[each for each, _ in chosen])
    return case, [twin for _, twin in chosen]
