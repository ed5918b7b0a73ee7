"""A dispatchable generator: (2), (4), (7) and its operating limits."""

import numpy as np
from pyomo.core import Block, Constraint, ConstraintList, Expression, Var, quicksum

from stochbid.arrays import FloatArray, by_period
from stochbid.devices.building import Part, Scenario, Shares, Term
from stochbid.devices.generator.spec import Generator
from stochbid.devices.offers.model import Offer, add_offer
from stochbid.horizon import Horizon


def build(unit: Generator, b: Block, scenario: Scenario) -> Part:
    """Add `on`, `start`, `stop` and `power_kw`."""
    horizon = scenario.horizon
    offer = generator_offer(unit, horizon)
    widths, switched = offer.block_kw, offer.switched
    periods = range(horizon.periods)
    ramp_kw = ramp_per_period(unit, horizon)
    filled = add_offer(b, offer, own_limits=ramp_kw is not None)
    if switched:
        add_switching(b, unit, horizon)
    else:
        b.start = Expression(periods, initialize=0.0)
        b.stop = Expression(periods, initialize=0.0)
    timed = max(horizon.periods_in(unit.min_up_h), horizon.periods_in(unit.min_down_h)) > 1
    if switched and (timed or ramp_kw is not None):
        add_minimum_times(b, unit, horizon)
    if ramp_kw is not None:
        add_ramps(b, unit, ramp_kw, filled, was_on=unit.initially_on or not switched)
        if switched:
            add_edge_limits(b, unit, horizon, ramp_kw, widths, filled)
    cost = quicksum(
        b.cost[t] + unit.start_cost * b.start[t] + unit.stop_cost * b.stop[t] for t in periods
    )
    outputs = {"generator_kw": b.power_kw, "generator_on": b.on}
    if unit.heat_per_kw:
        b.heat_kw = Expression(periods, rule=lambda _, t: unit.heat_per_kw * b.power_kw[t])
        outputs["heat_kw"] = b.heat_kw
    return Part(b.power_kw, cost, outputs)


def reserve(unit: Generator, b: Block, shares: Shares) -> None:
    """Its shares fit between its output and the end of its range, and it can ramp to them."""
    top_kw = unit.ceiling_kw.tolist()
    b.reserve_limits, b.reserve_ramps = ConstraintList(), ConstraintList()
    for (side, t), given in shares.items():
        if side == "up":
            free_kw = top_kw[t] * b.on[t] - b.power_kw[t]
        else:
            free_kw = b.power_kw[t] - unit.min_kw * b.on[t]
        b.reserve_limits.add(quicksum(kw for _, kw in given) <= free_kw)
        if unit.ramp_kw_per_h is None:
            continue
        for hours in sorted({duty.response_h for duty, _ in given}):
            ramp_kw = unit.ramp_kw_per_h * hours
            if ramp_kw < top_kw[t] - unit.min_kw:
                due_kw = quicksum(kw for duty, kw in given if duty.response_h <= hours)
                b.reserve_ramps.add(due_kw <= ramp_kw * b.on[t])


def generator_offer(unit: Generator, horizon: Horizon) -> Offer:
    """The unit's blocks, cut off at `max_kw`: (7)."""
    tops = np.minimum(np.cumsum(unit.block_kw, axis=0), unit.max_kw - unit.min_kw)
    costs = np.any(unit.cost_at_min_per_h), unit.start_cost, unit.stop_cost
    return Offer(
        np.full(horizon.periods, float(unit.min_kw)),
        np.full(horizon.periods, unit.cost_at_min_per_h * horizon.step_h),
        np.diff(tops, axis=0, prepend=np.zeros((1, horizon.periods))),
        unit.block_cost_per_mwh * horizon.step_h / 1000,
        switched=any(
            (unit.min_kw, *costs, unit.min_up_h, unit.min_down_h, not np.all(unit.available))
        ),
    )


def ramp_per_period(unit: Generator, horizon: Horizon) -> float | None:
    """One period's ramp in kW, or None if it can never bind."""
    if unit.ramp_kw_per_h is None or unit.ramp_kw_per_h * horizon.step_h >= unit.max_kw:
        return None
    return unit.ramp_kw_per_h * horizon.step_h


def add_switching(b: Block, unit: Generator, horizon: Horizon) -> None:
    """Count starts and stops, and fix the state where the initial one or the case sets it."""
    periods = range(horizon.periods)
    b.start = Var(periods, bounds=(0, 1))
    b.stop = Var(periods, bounds=(0, 1))
    was_on = int(unit.initially_on)
    b.switching = Constraint(
        periods,
        rule=lambda _, t: b.on[t] - (b.on[t - 1] if t else was_on) == b.start[t] - b.stop[t],
    )
    minimum_h = unit.min_up_h if was_on else unit.min_down_h
    for t in range(horizon.periods_in(minimum_h - unit.initial_state_h)):
        b.on[t].bounds = (was_on, was_on)
    for t in np.flatnonzero(unit.must_run * np.ones(len(periods))).tolist():
        b.on[t].setlb(1)
    for t in np.flatnonzero(unit.available - np.ones(len(periods))).tolist():
        b.on[t].setub(0)


def add_minimum_times(b: Block, unit: Generator, horizon: Horizon) -> None:
    """A recent start means on, and a recent stop means off (Rajan and Takriti's rows)."""
    periods = range(horizon.periods)

    def recent(events: Var, t: int, hours: float) -> Term:
        length = max(horizon.periods_in(hours), 1)
        return quicksum(events[s] for s in range(max(t - length + 1, 0), t + 1))

    b.min_up = Constraint(periods, rule=lambda _, t: recent(b.start, t, unit.min_up_h) <= b.on[t])
    b.min_down = Constraint(
        periods, rule=lambda _, t: recent(b.stop, t, unit.min_down_h) <= 1 - b.on[t]
    )


def add_ramps(
    b: Block, unit: Generator, ramp_kw: float, filled: list[list[Term]], was_on: bool
) -> None:
    """Limit the change of output; a start or a stop may jump by max(minimum, ramp)."""
    edge_kw = max(ramp_kw - unit.min_kw, 0.0)
    above_min = {t: quicksum(filled[t]) for t in b.on}
    above_min[-1] = unit.initial_kw - unit.min_kw * was_on
    b.ramp_up = ConstraintList()
    b.ramp_down = ConstraintList()
    if not filled[0] and b.on.ctype is not Var:  # it has no output to limit
        return
    drop_kw = by_period(unit.drop_kw, len(b.on))
    for t in b.on:
        stays_on = b.on[t] - b.start[t]
        rise = above_min[t] - above_min[t - 1]
        b.ramp_up.add(rise <= ramp_kw * stays_on + edge_kw * b.start[t])
        b.ramp_down.add(-rise <= ramp_kw * stays_on + edge_kw * b.stop[t] + drop_kw[t])


def add_edge_limits(
    b: Block,
    unit: Generator,
    horizon: Horizon,
    ramp_kw: float,
    widths: FloatArray,
    filled: list[list[Term]],
) -> None:
    """Close the blocks that it cannot ramp to soon after a start, or from shortly before a stop.

    The ramp rows imply this for whole commitments. Stated block by block, it tightens the LP.
    A row holds only events of which the minimum up time allows one at most.
    """
    periods, shortest = horizon.periods, max(horizon.periods_in(unit.min_up_h), 1)
    ramped_kw = max(ramp_kw - unit.min_kw, 0.0) + ramp_kw * np.arange(shortest)
    beyond_kw = np.cumsum(widths, axis=0)[..., None] - ramped_kw
    closed_kw = np.clip(
        beyond_kw, 0, widths[..., None]
    )  # (blocks, periods, periods from the event)
    b.edge_limits, b.blocks_when_on = ConstraintList(), ConstraintList()
    last_drop = np.flatnonzero(unit.drop_kw).max(initial=0)
    for k, t in np.argwhere(widths > 0).tolist():
        closed = [kw for kw in closed_kw[k, t].tolist() if kw > 0]
        starts = [kw * b.start[t - i] for i, kw in enumerate(closed[: t + 1])]
        stops = [kw * b.stop[t + 1 + i] for i, kw in enumerate(closed[: periods - t - 1])]
        if t < last_drop:  # it need not ramp all the way to a stop
            stops = []
        rows = [starts + stops[: shortest - len(starts)]]
        if len(starts) + len(stops) > shortest:
            rows.append(starts[: shortest - len(stops)] + stops)
        for events in rows:
            limits = b.edge_limits if events else b.blocks_when_on
            limits.add(filled[t][k] <= float(widths[k, t]) * b.on[t] - quicksum(events))
