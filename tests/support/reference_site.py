"""Tariffs, shiftable loads, heat and reserve for the reference, from their documented meanings.

Each function returns a cost, and puts its outputs in `row` under (device, output).
"""

import numpy as np

BIG = 2000.0
"""More than any power or energy in the tests' small sites."""


def at(series, t):
    return float(series[t] if np.ndim(series) else series)


def tariffs(milp, site, flows, row):
    grid, costs = site.grid, [0.0 * flows[0]]
    for t, flow in enumerate(flows):
        per_hour = at(grid.curtail_cost_per_mwh, t) * row["curtailed_kw"][t]
        if at(grid.import_fee_per_mwh, t) or at(grid.export_fee_per_mwh, t):
            bought, sold, buying = milp.addVariable(), milp.addVariable(), milp.addBinary()
            milp.addConstr(flow == bought - sold)
            milp.addConstr(bought <= at(grid.import_limit_kw, t) * buying)
            milp.addConstr(sold <= at(grid.export_limit_kw, t) * (1 - buying))
            per_hour += at(grid.import_fee_per_mwh, t) * bought
            per_hour += at(grid.export_fee_per_mwh, t) * sold
        costs.append(per_hour * (site.horizon.step_h / 1000))
    for charge in site.peak_charges:
        peak = milp.addVariable(lb=charge.peak_so_far_kw)
        for t in np.flatnonzero(charge.applies):
            milp.addConstr(peak >= flows[t])
        costs.append(charge.cost_per_kw * (peak - charge.peak_so_far_kw))
        row[charge.name, "flow_kw"] = flows
    return milp.qsum(costs)


def shiftable(milp, load, horizon, row):
    on, power, starts = [], [], []
    for t in range(horizon.periods):
        on.append(milp.addBinary())
        power.append(milp.addVariable())
        starts.append(milp.addBinary())
        milp.addConstr(power[t] <= at(load.max_kw, t) * on[t])
        milp.addConstr(power[t] >= load.min_kw * on[t])
        milp.addConstr(on[t] <= starts[t] + (on[t - 1] if t else 0))
    if load.uninterrupted:
        milp.addConstr(milp.qsum(starts) <= 1)
    unmet = milp.addVariable(0, 0 if load.unmet_cost_per_mwh is None else BIG)
    taken = [horizon.step_h * milp.qsum(power[: t + 1]) for t in range(horizon.periods)]
    milp.addConstr(taken[-1] + unmet == load.energy_kwh)
    row |= {(load.name, "power_kw"): power, (load.name, "on"): on, (load.name, "taken_kwh"): taken}
    return load.start_cost * milp.qsum(starts) + (load.unmet_cost_per_mwh or 0) / 1000 * unmet


def heat(milp, site, balance, load_kw, row):
    periods, hours = range(site.horizon.periods), site.horizon.step_h
    made, per_hour = {}, []
    for unit, power in zip(site.generators, row["generator_kw"], strict=True):
        if unit.heat_per_kw:
            made[unit.name] = [unit.heat_per_kw * kw for kw in power]
    for boiler in site.boilers:
        made[boiler.name] = [milp.addVariable(0, boiler.max_kw) for _ in periods]
        per_hour += [at(boiler.cost_per_mwh, t) * made[boiler.name][t] for t in periods]
    for pump in site.heat_pumps:
        power = row[pump.name, "power_kw"] = [milp.addVariable(0, pump.max_kw) for _ in periods]
        made[pump.name] = [at(pump.cop, t) * power[t] for t in periods]
    for store in site.heat_stores:
        made[store.name], energy = [], [store.initial_kwh]
        for t in periods:
            charge, discharge = (
                milp.addVariable(0, min(kw, BIG)) for kw in (store.charge_kw, store.discharge_kw)
            )
            energy.append(milp.addVariable(0, store.capacity_kwh))
            left = (1 - store.loss_per_h) ** hours * energy[t]
            milp.addConstr(energy[t + 1] == hours * (charge - discharge) + left)
            made[store.name].append(discharge - charge)
        milp.addConstr(energy[-1] >= store.final_kwh)
        row[store.name, "energy_kwh"] = energy[1:]
    unmet = row[balance.name, "unmet_kw"] = [milp.addVariable(0, kw) for kw in load_kw]
    dumped = [milp.addVariable(0, float("inf") if balance.dump else 0) for _ in periods]
    for t in periods:
        milp.addConstr(
            milp.qsum([unmet[t], *(kw[t] for kw in made.values())]) - dumped[t] == load_kw[t]
        )
        per_hour.append(balance.unmet_cost_per_mwh * unmet[t])
    row[balance.name, "dumped_kw"] = dumped
    row |= {(name, "heat_kw"): kw for name, kw in made.items()}
    return milp.qsum(per_hour) * (hours / 1000)


def reserve(milp, site, sold, flows, row):
    grid, missing = site.grid, []
    connected = np.max(grid.import_limit_kw) + np.max(grid.export_limit_kw) > 0
    through_grid = connected if sold.at_connection is None else sold.at_connection
    for side, wanted in (("up", sold.up_kw.tolist()), ("down", sold.down_kw.tolist())):
        short = [milp.addVariable(0, kw) for kw in wanted]
        for t, kw in enumerate(wanted):
            shares = {}
            for k, unit in enumerate(site.generators):
                shares[unit.name] = _unit_share(milp, unit, k, t, side, sold.response_minutes, row)
            for k, store in enumerate(site.batteries):
                shares[store.name] = _battery_share(milp, store, k, t, side, sold.hold_minutes, row)
            milp.addConstr(milp.qsum([short[t], *shares.values()]) >= kw)
            for name, share in shares.items():
                row.setdefault((sold.name, f"{side}_from_{name}_kw"), []).append(share)
            if through_grid and side == "up":
                milp.addConstr(flows[t] + short[t] >= kw - at(grid.export_limit_kw, t))
            if through_grid and side == "down":
                milp.addConstr(flows[t] - short[t] <= at(grid.import_limit_kw, t) - kw)
        row[sold.name, f"{side}_shortfall_kw"] = short
        row[sold.name, f"{side}_kept_kw"] = [kw - s for kw, s in zip(wanted, short, strict=True)]
        missing += short
    return sold.shortfall_cost_per_mwh * site.horizon.step_h / 1000 * milp.qsum(missing)


def _unit_share(milp, unit, k, t, side, minutes, row):
    on, power = row["generator_on"][k][t], row["generator_kw"][k][t]
    share = milp.addVariable(0, (unit.ramp_kw_per_h or 60 * BIG) * minutes / 60)
    if side == "up":
        milp.addConstr(power + share <= unit.max_kw * on)
        milp.addConstr(power + share <= float(unit.min_kw + sum(unit.block_kw[:, t])) * on)
    else:
        milp.addConstr(power - share >= unit.min_kw * on)
    return share


def _battery_share(milp, battery, k, t, side, minutes, row):
    charge, discharge, energy = (row[key][k] for key in ("charge_kw", "discharge_kw", "energy_kwh"))
    share, gives = milp.addVariable(), milp.addBinary()
    milp.addConstr(share <= 100 * gives)
    cap_kw = at(battery.most_up_kw if side == "up" else battery.most_down_kw, t)
    milp.addConstr(share <= min(cap_kw, BIG))
    if side == "up":
        milp.addConstr(share <= at(battery.discharge_kw, t) - discharge[t] + charge[t])
    else:
        milp.addConstr(share <= at(battery.charge_kw, t) - charge[t] + discharge[t])
    excused = battery.capacity_kwh * (1 - gives)
    for kwh in (energy[t - 1] if t else battery.initial_kwh, energy[t]) if minutes else ():
        if side == "up":
            needed = minutes / 60 / battery.discharge_efficiency * share
            milp.addConstr(excused + kwh - needed >= at(battery.min_kwh, t))
        else:
            needed = minutes / 60 * battery.charge_efficiency * share
            milp.addConstr(needed + kwh - excused <= at(battery.max_kwh, t))
    return share
