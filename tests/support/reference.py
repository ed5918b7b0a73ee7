"""The extensive form in its plain textbook formulation, written apart from `stochbid.model`.

It is slow and meant for small problems: an oracle for the solvers, and a source of sound
dispatches for the audit's tests.
"""

from typing import NamedTuple

import highspy
import numpy as np
from support import reference_site as whole
from support.reference_site import at

from stochbid.devices.dispatch import Dispatch
from stochbid.market.curves import BidCurves
from stochbid.shaping.design import design_orders


class Solution(NamedTuple):
    objective: float
    curves: BidCurves
    dispatch: Dispatch


def reference_optimum(problem, curves=None, addition=None):
    """The least objective over the valid curves, or that of these `curves` if they are given."""
    return reference_solution(problem, curves, addition=addition).objective


def reference_solution(problem, curves=None, gap=1e-8, addition=None):
    """`addition(milp, rows)` gets each scenario's variables, and may add rows, or to its cost."""
    milp = highspy.Highs()
    milp.silent()
    milp.setOptionValue("threads", 1)  # HiGHS keeps one thread pool for the whole process
    milp.setOptionValue("mip_rel_gap", gap)
    milp.setOptionValue("mip_abs_gap", 1e-7)
    scenarios, risk = problem.scenarios, problem.risk
    if curves is None:
        points, cleared = _bids(milp, design_orders(problem).space)
    else:
        cleared = curves.clear(scenarios.prices_per_mwh).tolist()
    numbers = np.arange(len(scenarios))
    rows = [_scenario(milp, problem, n, cleared[n // scenarios.weather_count]) for n in numbers]
    if addition:
        addition(milp, rows)
    weighted = list(zip(scenarios.probabilities.tolist(), rows, strict=True))
    objective = (1 - risk.cvar_weight) * milp.qsum(chance * row["cost"] for chance, row in weighted)
    if risk.cvar_weight:
        threshold = _free(milp)
        objective += risk.cvar_weight * threshold
        for chance, row in weighted:
            beyond = milp.addVariable()
            milp.addConstr(beyond >= row["cost"] - threshold)
            objective += risk.cvar_weight * chance / (1 - risk.cvar_level) * beyond
    milp.minimize(objective)
    assert milp.getModelStatus() == highspy.HighsModelStatus.kOptimal, milp.getModelStatus()
    solved = milp.getSolution().col_value

    def value(item):
        if isinstance(item, list):
            return [value(member) for member in item]
        return (item + highspy.highs_linear_expression()).evaluate(solved)

    if curves is None:
        curves = design_orders(problem).space.curves([np.array(value(period)) for period in points])
    arrays = {name: np.array(value([row[name] for row in rows]), float) for name in rows[0]}
    named = {key: arrays.pop(key) for key in list(arrays) if isinstance(key, tuple)}
    dispatch = dispatch_of(problem.site, numbers, **arrays)
    dispatch.outputs.update(named)
    return Solution(milp.getObjectiveValue(), curves, dispatch)


_DEVICE_SERIES = {
    "generator_kw": "generators",
    "generator_on": "generators",
    "charge_kw": "batteries",
    "discharge_kw": "batteries",
    "energy_kwh": "batteries",
    "flexible_kw": "flexible_loads",
    "flexible_on": "flexible_loads",
}


def dispatch_of(site, numbers, cost, day_ahead_kw, imbalance_kw, **arrays):
    """From one (scenarios, devices, periods) array for each output of the built-in kinds."""
    outputs = {("", name): arrays[name] for name in ("curtailed_kw", "shed_kw")}
    for name, group in _DEVICE_SERIES.items():
        for k, device in enumerate(getattr(site, group)):
            outputs[device.name, name] = arrays[name][:, k]
    return Dispatch(numbers, cost, day_ahead_kw, imbalance_kw, outputs, np.zeros((len(cost), 0)))


def _free(milp):
    return milp.addVariable(lb=-highspy.kHighsInf)


def _bids(milp, space):
    """(13). What a price clears is found by clearing a curve that is 1 at a single point."""
    points, cleared = [], [[] for _ in space.scenario_prices]
    for t, prices in enumerate(space.breakpoints):
        quantities = [milp.addVariable(*space.limits(t)) for _ in prices]
        for k, quantity in enumerate(quantities):
            if k:
                milp.addConstr(quantity <= quantities[k - 1])
            if space.tick_kw:
                lots = milp.addIntegral(lb=-highspy.kHighsInf)
                milp.addConstr(quantity == space.tick_kw * lots)
        units = [BidCurves((prices,), (unit,), space.interpolation) for unit in np.eye(len(prices))]
        shares = np.hstack([unit.clear(space.scenario_prices[:, [t]]) for unit in units])
        for row, share in zip(cleared, shares.tolist(), strict=True):
            row.append(milp.qsum(s * q for s, q in zip(share, quantities, strict=True) if s > 1e-9))
        points.append(quantities)
    return points, cleared


def _scenario(milp, problem, number, day_ahead):
    """One (p, w) pair. Returns its variables under the names of `dispatch_of`, or as outputs."""
    site, scenarios, real_time = problem.site, problem.scenarios, problem.real_time
    horizon, grid = site.horizon, site.grid
    mwh = horizon.step_h / 1000
    price = scenarios.prices_per_mwh[number // scenarios.weather_count]
    load, renewables, gamma_h = (
        scenarios.pick(values, np.array([number]))[0].tolist()
        for values in (scenarios.load_kw, scenarios.renewables_kw, scenarios.gamma_h)
    )
    expected = price + real_time.premium_per_mwh
    deviation = real_time.deviation_per_mwh + real_time.deviation_fraction * abs(expected)
    row = {name: [] for name in _DEVICE_SERIES}
    costs = [_generator(milp, unit, horizon, row) for unit in site.generators]
    costs += [_battery(milp, battery, horizon, row) for battery in site.batteries]
    costs += [_flexible_load(milp, device, horizon, row) for device in site.flexible_loads]
    costs += [whole.shiftable(milp, device, horizon, row) for device in site.shiftable_loads]
    for balance in site.heat_balances:
        heat_kw = balance.load_kw
        if heat_kw is None:
            heat_kw = scenarios.pick(scenarios.heat_load_kw, np.array([number]))[0]
        costs.append(whole.heat(milp, site, balance, heat_kw.tolist(), row))
    drawing = [row[device.name, "power_kw"] for device in site.shiftable_loads + site.heat_pumps]
    row["day_ahead_kw"] = day_ahead
    row["imbalance_kw"] = [_free(milp) for _ in price]
    row["curtailed_kw"] = [
        milp.addVariable(0, max(kw, 0) * at(grid.curtailable_fraction, t))
        for t, kw in enumerate(renewables)
    ]
    row["shed_kw"] = [milp.addVariable(0, max(kw, 0)) for kw in load]
    z = milp.addVariable()
    costs.append(min(gamma_h / horizon.step_h, horizon.periods) * z)
    islanded = dict(scenarios.data).get("islanded", np.zeros((1, 1, horizon.periods)))
    for t, imbalance in enumerate(row["imbalance_kw"]):
        flow = imbalance + day_ahead[t]
        milp.addConstr(flow <= at(grid.import_limit_kw, t))
        milp.addConstr(flow >= -at(grid.export_limit_kw, t))
        if scenarios.pick(islanded, np.array([number]))[0, t]:  # as in runs/examples/islanding.py
            milp.addConstr(flow == 0)
        made = milp.qsum(series[t] for series in row["generator_kw"] + row["discharge_kw"])
        used = milp.qsum(series[t] for series in row["flexible_kw"] + row["charge_kw"] + drawing)
        spared = row["shed_kw"][t] - row["curtailed_kw"][t]
        milp.addConstr(flow + made - used + spared == load[t] - renewables[t])
        y, q = milp.addVariable(), milp.addVariable()
        milp.addConstr(y >= imbalance)
        milp.addConstr(y >= -1.0 * imbalance)
        milp.addConstr(z + q >= float(deviation[t] * mwh) * y)
        trade = float(expected[t]) * imbalance + float(price[t]) * day_ahead[t]
        costs.append(q + mwh * (trade + grid.shed_cost_per_mwh * row["shed_kw"][t]))
    flows = [imbalance + bid for imbalance, bid in zip(row["imbalance_kw"], day_ahead, strict=True)]
    costs.append(whole.tariffs(milp, site, flows, row))
    costs += [whole.reserve(milp, site, sold, flows, row) for sold in site.reserves]
    row["cost"] = milp.qsum(costs)
    return row


def _blocks(milp, on, widths, rates):
    """(2)-(5): the power above the minimum, and its money an hour."""
    blocks = [milp.addVariable() for _ in widths]
    for block, width in zip(blocks, widths.tolist(), strict=True):
        milp.addConstr(block <= width * on)
    money = milp.qsum(r / 1000 * block for r, block in zip(rates.tolist(), blocks, strict=True))
    return milp.qsum(blocks), money


def _generator(milp, unit, horizon, row):
    periods, hours = horizon.periods, horizon.step_h
    on, power, costs = [milp.addBinary() for _ in range(periods)], [], []
    minimum_h = unit.min_up_h if unit.initially_on else unit.min_down_h
    for t in range(horizon.periods_in(minimum_h - unit.initial_state_h)):
        milp.addConstr(on[t] == float(unit.initially_on))
    for t in range(periods):
        was_on, before = (on[t - 1], power[-1]) if t else (unit.initially_on * 1.0, unit.initial_kw)
        above, money = _blocks(milp, on[t], unit.block_kw[:, t], unit.block_cost_per_mwh[:, t])
        power.append(above + unit.min_kw * on[t])
        milp.addConstr(power[t] <= unit.max_kw * on[t])
        milp.addConstr(on[t] <= at(unit.available, t))
        milp.addConstr(on[t] >= at(unit.must_run, t))
        start, stop = milp.addBinary(), milp.addBinary()
        milp.addConstr(start - stop == on[t] - was_on)
        milp.addConstr(start + stop <= 1)
        for later in on[t + 1 : t + horizon.periods_in(unit.min_up_h)]:
            milp.addConstr(later >= start)
        for later in on[t + 1 : t + horizon.periods_in(unit.min_down_h)]:
            milp.addConstr(later + stop <= 1)
        if unit.ramp_kw_per_h is not None:
            ramp = unit.ramp_kw_per_h * hours
            edge = max(unit.min_kw, ramp)
            milp.addConstr(power[t] - before <= edge * start + ramp * was_on)
            milp.addConstr(before - power[t] <= edge * stop + ramp * on[t] + at(unit.drop_kw, t))
        costs.append(hours * (money + at(unit.cost_at_min_per_h, t) * on[t]))
        costs.append(unit.start_cost * start + unit.stop_cost * stop)
    row["generator_on"].append(on)
    row["generator_kw"].append(power)
    return milp.qsum(costs)


def _battery(milp, battery, horizon, row):
    charge, discharge, energy = [], [], []
    for t in range(horizon.periods):
        charging = milp.addBinary()
        charge.append(milp.addVariable())
        discharge.append(milp.addVariable())
        energy.append(milp.addVariable(battery.min_kwh[t], battery.max_kwh[t]))
        milp.addConstr(charge[t] <= at(battery.charge_kw, t) * charging)
        milp.addConstr(discharge[t] <= at(battery.discharge_kw, t) * (1 - charging))
        gain = battery.charge_efficiency * charge[t] - discharge[t] / battery.discharge_efficiency
        before = energy[t - 1] if t else battery.initial_kwh
        left = (1 - battery.loss_per_h) ** horizon.step_h * before
        milp.addConstr(energy[t] == horizon.step_h * (gain - at(battery.usage_kw, t)) + left)
    milp.addConstr(energy[-1] >= battery.final_kwh)
    if battery.max_cycles_per_day is not None:  # no test's horizon is longer than a day
        most_kwh = battery.max_cycles_per_day * battery.capacity_kwh * battery.discharge_efficiency
        milp.addConstr(horizon.step_h * milp.qsum(discharge) <= most_kwh)
    row["charge_kw"].append(charge)
    row["discharge_kw"].append(discharge)
    row["energy_kwh"].append(energy)
    wear = battery.wear_cost_per_mwh * horizon.step_h * milp.qsum(charge + discharge)
    return (wear - battery.final_value_per_mwh * (energy[-1] - battery.initial_kwh)) / 1000


def _flexible_load(milp, load, horizon, row):
    on, power, benefits = [milp.addBinary() for _ in range(horizon.periods)], [], []
    for t in range(horizon.periods):
        above, money = _blocks(milp, on[t], load.block_kw[:, t], load.block_benefit_per_mwh[:, t])
        power.append(above + float(load.min_kw[t]) * on[t])
        benefits.append(money + float(load.benefit_at_min_per_h[t]) * on[t])
    row["flexible_on"].append(on)
    row["flexible_kw"].append(power)
    return -horizon.step_h * milp.qsum(benefits)
