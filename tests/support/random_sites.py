"""Seeded random sites with tariffs, outages, vehicles, shiftable loads, heat and reserve."""

from itertools import count

import numpy as np
from support.random_cases import _Draw, random_tables

from stochbid.case.load import build_case
from stochbid.errors import InputError
from stochbid.problem.prepare import build_problem


def whole_problem(seed, **choices):
    """The first draw from this seed that is not refused."""
    for attempt in count():
        try:
            return build_problem(build_case(**whole_tables(seed + 10_000 * attempt, **choices)))
        except InputError:
            assert attempt < 50


def whole_tables(seed, **choices):
    tables = random_tables(seed, **{"prices": 2, "weather": 2} | choices)
    periods, weather = tables["scenarios"]["renewables"].shape
    draw, step_h = _Draw(seed + 1, periods), tables["horizon"]["step_minutes"] / 60

    def flags(chance):
        return (draw.random.random(periods) < chance).tolist()

    def raised(level, most):
        return (level + np.array(draw.series(0, most))).tolist()

    grid = tables["grid"]
    grid["import_limit_kw"] = raised(grid["import_limit_kw"] + 30, 30)
    grid["export_limit_kw"] = raised(grid["export_limit_kw"], draw.pick(0, 40))
    grid |= draw.some(
        import_fee_per_mwh=draw.series(-20, 60),
        export_fee_per_mwh=draw.series(-50, 20),
        curtailable_fraction=(np.array(draw.series(5, 10)) / 10).tolist(),
        curtail_cost_per_mwh=draw.series(0, 60),
    )
    for unit in tables["generator"]:
        unit |= draw.some(available=flags(0.8), must_run=flags(0.2), heat_per_kw=1.3)
        if "blocks" in unit:
            unit["cost_at_min_per_h"] = draw.series(0, 2)
    for battery in tables["battery"]:
        battery |= draw.some(
            charge_kw=(battery["charge_kw"] * np.array(flags(0.8))).tolist(),
            discharge_kw=draw.series(0, 30),
            usage_kw=draw.series(0, 3),
            loss_per_h=0.03,
            max_cycles_per_day=draw.pick(0.1, 0.5),
            final_value_per_mwh=draw.whole(20, 150),
        )
    tables["peak_charge"] = [
        {"name": f"peak {i}", "cost_per_kw": draw.pick(0.02, 0.2)}
        | draw.some(peak_so_far_kw=draw.whole(0, 60), applies=flags(0.6))
        for i in range(draw.pick(0, 1, 2))
    ]
    tables["shiftable_load"] = [
        {"name": f"batch {i}", "energy_kwh": draw.whole(5, 35) * step_h}
        | {"max_kw": (draw.whole(10, 20) * np.array(flags(0.8))).tolist()}
        | draw.some(min_kw=8, start_cost=0.3, uninterrupted=True, unmet_cost_per_mwh=90)
        for i in range(draw.pick(0, 1, 1))
    ]
    if draw.chance(0.7):
        tables["heat"] = draw.some(dump=False, unmet_cost_per_mwh=200)
        if draw.chance(0.5):
            tables["heat"]["load_kw"] = draw.series(35, 70)
        else:
            tables["scenarios"]["heat"] = draw.random.integers(35, 70, (periods, weather))
        tank = {"name": "tank", "capacity_kwh": 60 * step_h, "initial_kwh": 20 * step_h}
        tank |= draw.some(final_kwh=0, charge_kw=15, discharge_kw=12, loss_per_h=0.05)
        tables["boiler"] = [{"name": "gas", "max_kw": 45, "cost_per_mwh": draw.series(30, 70)}]
        tables |= draw.some(
            heat_pump=[{"name": "pump", "max_kw": 10, "cop": draw.series(1, 4)}], heat_store=[tank]
        )
    if draw.chance(0.6):
        tables["reserve"] = {"up_kw": draw.series(0, 20)} | draw.some(
            down_kw=draw.series(0, 20),
            hold_minutes=draw.pick(0, 15, 90),
            shortfall_cost_per_mwh=draw.pick(40, 300),
        )
        tables["reserve"] |= draw.some(response_minutes=draw.pick(2, 10), at_connection=False)
    return tables
