"""Check bids and their dispatch against the case, sharing nothing with the optimisation model."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.audit.costs import batches, period_costs
from stochbid.case.site import Battery, FlexibleLoad, Generator, Site
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.horizon import Horizon
from stochbid.market.check import rule_faults, shape_faults
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem

RELATIVE_TOLERANCE = 5e-6
"""Of the size of the thing checked. Solvers accept binaries that are off by 1e-6."""
ABSOLUTE_TOLERANCE = 1e-5

_MOST_LISTED = 10


class _Check(NamedTuple):
    """`excess` is (n, T), and positive where `fault` is so. `size` scales the tolerance."""

    fault: str
    excess: FloatArray
    size: FloatArray | float
    unit: str = " kW"


def audit(
    problem: Problem, curves: BidCurves, dispatch: Dispatch, *, overstated: float = 0.01
) -> FloatArray:
    """Each dispatched scenario's recomputed cost. Raises SolveError if anything is amiss.

    `dispatch.cost` may never be below the recomputed cost. A MILP that stops at a gap can leave
    it above, which passes up to the fraction `overstated` of the money that changes hands.
    """
    _refuse(chain(_curve_faults(problem, curves), _layout_faults(problem, dispatch)))
    cleared = curves.clear(problem.scenarios.prices_per_mwh)
    costs = []
    for batch in batches(dispatch):
        _refuse(_dispatch_faults(problem, cleared, batch))
        costs.append(_agreed_costs(problem, batch, overstated))
    return np.concatenate(costs)


def _refuse(faults: Iterator[str]) -> None:
    if listed := list(islice(faults, _MOST_LISTED)):
        raise SolveError("\n  ".join(["The solution failed its audit:", *listed]))


def _curve_faults(problem: Problem, curves: BidCurves) -> Iterator[str]:
    rules, periods = problem.rules, problem.site.horizon.periods
    if not len(curves.prices_per_mwh) == len(curves.quantities_kw) == periods:
        yield f"bids: there must be one curve for each of the {periods} periods."
        return
    if rules is not None and curves.interpolation != rules.interpolation:
        yield f"bids: the curves are {curves.interpolation}, the market's {rules.interpolation}."
    for t in range(periods):
        prices, quantities = curves.prices_per_mwh[t], curves.quantities_kw[t]
        if not len(prices) == len(quantities) > 0:
            yield f"bids, period {t + 1}: {len(prices)} prices and {len(quantities)} quantities."
            continue
        faults = shape_faults(prices, quantities, problem.site.grid)
        for point, text in chain(faults, rule_faults(prices, quantities, rules) if rules else ()):
            yield f"bids, period {t + 1}, point {point + 1}: {text}."


def _layout_faults(problem: Problem, dispatch: Dispatch) -> Iterator[str]:
    site, numbers = problem.site, dispatch.numbers
    n, periods = len(numbers), site.horizon.periods
    shapes: dict[str, tuple[int, ...]] = {"numbers": (n,), "cost": (n,)}
    for names, devices in (
        (("generator_on", "generator_kw"), site.generators),
        (("charge_kw", "discharge_kw", "energy_kwh"), site.batteries),
        (("flexible_on", "flexible_kw"), site.flexible_loads),
    ):
        shapes |= dict.fromkeys(names, (n, len(devices), periods))
    for item in fields(dispatch):
        found, wanted = getattr(dispatch, item.name).shape, shapes.get(item.name, (n, periods))
        if found != wanted:
            yield f"dispatch: {item.name} has shape {found}, not {wanted}."
    if ((numbers < 0) | (numbers >= len(problem.scenarios))).any():
        yield f"dispatch: scenario numbers must lie from 0 to {len(problem.scenarios) - 1}."
    elif n and (counts := np.bincount(numbers)).max() > 1:
        yield f"dispatch: {problem.scenarios.name(int(counts.argmax()))} appears more than once."


def _dispatch_faults(problem: Problem, cleared: FloatArray, d: Dispatch) -> Iterator[str]:
    site = problem.site
    subjects = [("site", _site_checks(problem, cleared, d))]
    for i, unit in enumerate(site.generators):
        checks = _generator_checks(unit, site.horizon, d.generator_on[:, i], d.generator_kw[:, i])
        subjects.append((f'generator "{unit.name}"', checks))
    for i, battery in enumerate(site.batteries):
        series = d.charge_kw[:, i], d.discharge_kw[:, i], d.energy_kwh[:, i]
        subjects.append(
            (f'battery "{battery.name}"', _battery_checks(battery, site.horizon, *series))
        )
    for i, load in enumerate(site.flexible_loads):
        checks = _flexible_checks(load, d.flexible_on[:, i], d.flexible_kw[:, i])
        subjects.append((f'flexible load "{load.name}"', checks))
    for subject, checks in subjects:
        for check in checks:
            sound = check.excess <= _tolerance(check.size)  # False for NaN, as it must be
            if not sound.all():
                row, t = np.argwhere(~sound)[0]
                yield (
                    f"{problem.scenarios.name(d.numbers[row])}, {subject}, period {t + 1}: "
                    f"{check.fault} by {check.excess[row, t]:.6g}{check.unit}."
                )


def _tolerance(size: FloatArray | float) -> FloatArray:
    return np.nan_to_num(ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(size), posinf=0.0)


def _site_checks(problem: Problem, cleared: FloatArray, d: Dispatch) -> Iterator[_Check]:
    """The bid, the connection and the balance (6)."""
    scenarios, grid = problem.scenarios, problem.site.grid
    load = scenarios.pick(scenarios.load_kw, d.numbers)
    renewables = scenarios.pick(scenarios.renewables_kw, d.numbers)
    bid = cleared[scenarios.price_of(d.numbers)]
    flow = d.day_ahead_kw + d.imbalance_kw
    supply = flow + renewables - d.curtailed_kw + d.generator_kw.sum(1) + d.discharge_kw.sum(1)
    demand = load - d.shed_kw + d.flexible_kw.sum(1) + d.charge_kw.sum(1)
    # A grid limit may stand for "unlimited", so it plays no part in the site's size.
    size = np.abs(load) + np.abs(renewables) + _device_kw(problem.site)
    yield _Check(
        "the day-ahead quantity differs from what the curve clears", abs(d.day_ahead_kw - bid), size
    )
    yield _Check("supply and demand differ", abs(supply - demand), size)
    yield _Check("the flow is above import_limit_kw", flow - grid.import_limit_kw, size)
    yield _Check("the flow is beyond export_limit_kw", -flow - grid.export_limit_kw, size)
    yield _Check("shed load is negative", -d.shed_kw, load)
    yield _Check("shed load is above the fixed load", d.shed_kw - np.maximum(load, 0), load)
    yield _Check("curtailment is negative", -d.curtailed_kw, renewables)
    yield _Check(
        "curtailment is above the renewables",
        d.curtailed_kw - np.maximum(renewables, 0),
        renewables,
    )


def _device_kw(site: Site) -> float:
    return (
        sum(unit.max_kw for unit in site.generators)
        + sum(max(battery.charge_kw, battery.discharge_kw) for battery in site.batteries)
        + sum((load.min_kw + load.block_kw.sum(axis=0)).max() for load in site.flexible_loads)
    )


def _switched_checks(
    state: FloatArray, power: FloatArray, least: FloatArray | float, most: FloatArray
) -> Iterator[_Check]:
    """A device that is off, or on between `least` and `most`: (2)-(5) and (7)."""
    on = state > 0.5
    yield _Check("the state misses both on and off", abs(state - on), 0.0, "")
    yield _Check("the power while off differs from 0", abs(power) * ~on, most)
    yield _Check("the power is below min_kw", (least - power) * on, most)
    yield _Check("the power is above its maximum", (power - most) * on, most)


def _flexible_checks(load: FlexibleLoad, state: FloatArray, power: FloatArray) -> Iterator[_Check]:
    return _switched_checks(state, power, load.min_kw, load.min_kw + load.block_kw.sum(axis=0))


def _generator_checks(
    unit: Generator, horizon: Horizon, state: FloatArray, power: FloatArray
) -> Iterator[_Check]:
    most = np.minimum(unit.min_kw + unit.block_kw.sum(axis=0), unit.max_kw)
    yield from _switched_checks(state, power, unit.min_kw, most)
    on = state > 0.5
    was_on = _previous(on, unit.initially_on) > 0
    starts, stops = on & ~was_on, was_on & ~on
    if unit.min_up_h or unit.min_down_h:
        for fault, hours, begins, ends, initially in (
            ("it stops before min_up_h", unit.min_up_h, starts, stops, unit.initially_on),
            ("it starts before min_down_h", unit.min_down_h, stops, starts, not unit.initially_on),
        ):
            # The first period in which the state may end, given every spell begun so far.
            t = np.arange(horizon.periods)
            free = np.maximum.accumulate(begins * (t + horizon.periods_in(hours)), axis=1)
            if initially:
                free = np.maximum(free, horizon.periods_in(hours - unit.initial_state_h))
            yield _Check(fault, np.where(ends, free - t, 0.0) * horizon.step_h, 0.0, " h")
    if unit.ramp_kw_per_h is not None:
        ramp = unit.ramp_kw_per_h * horizon.step_h
        edge, before, size = max(unit.min_kw, ramp), _previous(power, unit.initial_kw), unit.max_kw
        yield _Check("the ramp is too steep", (abs(power - before) - ramp) * (on & was_on), size)
        yield _Check("the output on starting is too high", (power - edge) * starts, size)
        yield _Check("the output before stopping is too high", (before - edge) * stops, size)


def _battery_checks(
    battery: Battery,
    horizon: Horizon,
    charge: FloatArray,
    discharge: FloatArray,
    energy: FloatArray,
) -> Iterator[_Check]:
    """(8)-(12), and the energy that must be left at the end."""
    kw, kwh = max(battery.charge_kw, battery.discharge_kw), battery.capacity_kwh
    yield _Check("charging is negative", -charge, kw)
    yield _Check("discharging is negative", -discharge, kw)
    yield _Check("charging is above charge_kw", charge - battery.charge_kw, kw)
    yield _Check("discharging is above discharge_kw", discharge - battery.discharge_kw, kw)
    yield _Check("it charges and discharges at once,", np.minimum(charge, discharge), kw)
    stored = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
    drift = energy - _previous(energy, battery.initial_kwh) - stored * horizon.step_h
    last = np.arange(horizon.periods) == horizon.periods - 1
    for fault, excess in (
        ("the energy differs from what the flows leave", abs(drift)),
        ("the energy is below min_kwh", battery.min_kwh - energy),
        ("the energy is above max_kwh", energy - np.minimum(battery.max_kwh, kwh)),
        ("the energy is below final_kwh", (battery.final_kwh - energy) * last),
    ):
        yield _Check(fault, excess, kwh, " kWh")


def _previous(series: FloatArray | BoolArray, initial: float) -> FloatArray:
    return np.hstack([np.full((len(series), 1), float(initial)), series[:, :-1]])


def _agreed_costs(problem: Problem, dispatch: Dispatch, overstated: float) -> FloatArray:
    """The recomputed costs, once they are seen to agree with the model's."""
    site = problem.site
    terms = period_costs(problem, dispatch).values()
    costs = np.sum([term.sum(axis=1) for term in terms], axis=0)
    turnover = np.sum([np.abs(term).sum(axis=1) for term in terms], axis=0)
    # A binary that is nearly 0 moves the model's cost although nothing turns over.
    switching = sum(
        unit.start_cost + unit.stop_cost + abs(unit.cost_at_min_per_h) for unit in site.generators
    )
    tolerance = _tolerance(turnover + switching) + ABSOLUTE_TOLERANCE * site.horizon.hours
    above = dispatch.cost - costs
    agreed = (above >= -tolerance) & (above <= (turnover + tolerance) * overstated + tolerance)
    _refuse(
        f"{problem.scenarios.name(dispatch.numbers[row])}: the model's cost, "
        f"{dispatch.cost[row]:.10g}, differs from the recomputed {costs[row]:.10g} "
        f"by {above[row]:+.6g}."
        for row in np.flatnonzero(~agreed)
    )
    return costs
