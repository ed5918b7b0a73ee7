"""Check bids and their dispatch against the case, sharing nothing with the optimisation model."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple, cast

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.costs import MARKET_KINDS, batches, listed_kinds, market_costs, own_audit
from stochbid.decisions.first_stage import Decided
from stochbid.devices.checking import Audit, Check
from stochbid.devices.device import Device, has_audit, label
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.check import (
    group_faults,
    group_rule_faults,
    reach_faults,
    rule_faults,
    self_trade_faults,
    shape_faults,
)
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem

RELATIVE_TOLERANCE = 5e-6
"""A share of the size of the thing checked. Solvers accept binaries that are off by 1e-6."""
ABSOLUTE_TOLERANCE = 1e-5

_MOST_LISTED = 10


class Accounts(NamedTuple):
    """What the audit makes of a dispatch."""

    by_kind: dict[str, FloatArray]
    """Each scenario's costs, which add up to its term of (15)."""
    injection_kw: dict[str, FloatArray]
    """By device and period: the sum over these scenarios, weighted by their probabilities."""

    @property
    def costs(self) -> FloatArray:
        return np.sum(list(self.by_kind.values()), axis=0)

    @property
    def site_costs(self) -> FloatArray:
        """All but the trades and their risk."""
        return np.sum([v for kind, v in self.by_kind.items() if kind not in MARKET_KINDS], axis=0)


def audit(
    problem: Problem,
    decided: Decided | None,
    dispatch: Dispatch,
    *,
    overstated: float = 0.01,
    with_targets: bool = True,
    with_rows_on_trades: bool = True,
) -> Accounts:
    """Check and cost each dispatched scenario. Raises SolveError if anything is amiss.

    With nothing `decided`, each scenario has chosen its own first stage.

    `dispatch.cost` may never be below the recomputed cost. A MILP that stops at a gap can leave
    it above, which passes up to the fraction `overstated` of the money that changes hands.
    """
    written = _written_faults(problem, decided) if decided else ()
    _refuse(chain(written, _layout_faults(problem, dispatch)))
    site = problem.site
    cleared = decided.clear(problem.scenarios.prices_per_mwh) if decided else None
    if site.unaudited:
        from stochbid.audit.rows import RowAudit

        rows = RowAudit(problem, with_rows_on_trades)
    totals: list[dict[str, FloatArray]] = []
    injection_kw = {device.name: np.zeros(site.horizon.periods) for device in site.parts}
    for batch in batches(dispatch):
        audits = [
            (d, own_audit(problem, d, batch) if has_audit(d) else rows.of(d, batch))
            for d in site.parts
        ]
        _refuse(_dispatch_faults(problem, cleared, batch, audits, with_targets))
        costs = dict.fromkeys(listed_kinds(), 0 * batch.day_ahead_kw) | market_costs(problem, batch)
        for device, found in audits:
            weights = problem.scenarios.probabilities[batch.numbers]
            injection_kw[device.name] += weights @ found.injection_kw
            for kind, money in cast(Mapping[str, FloatArray], found.cost).items():
                costs[kind] = costs.get(kind, 0.0) + money
        _check_costs(problem, batch, costs, overstated)
        totals.append({kind: money.sum(axis=1) for kind, money in costs.items()})
    return Accounts({k: np.concatenate([t[k] for t in totals]) for k in totals[0]}, injection_kw)


def _refuse(faults: Iterator[str]) -> None:
    if listed := list(islice(faults, _MOST_LISTED)):
        raise SolveError("\n  ".join(["The solution failed its audit:", *listed]))


def _written_faults(problem: Problem, decided: Decided) -> Iterator[str]:
    yield from _curve_faults(problem, decided.curves)
    declared = problem.survey.declared
    if [each.name for each in declared] != [each.declared.name for each in decided.taken]:
        yield "decisions: there must be values for each first-stage variable, and no others."
        return
    prices = problem.scenarios.prices_per_mwh
    _, firsts, same = np.unique(prices, axis=0, return_index=True, return_inverse=True)
    for variable, taken in zip(declared, decided.taken, strict=True):
        rows = taken.rows
        if len(rows) != (len(prices) if variable.knows_prices else 1):
            yield f"decisions: {variable.name} has {len(rows)} sets of values."
        elif variable.knows_prices and (rows != rows[firsts[same.ravel()]]).any():
            yield f"decisions: {variable.name} differs between scenarios with the same prices."
        if (rows[:, variable.integer] % 1).any():
            yield f"decisions: {variable.name} is not a whole number."


def _first_stage_checks(
    problem: Problem, cleared: FloatArray | None, d: Dispatch, size: FloatArray
) -> Iterator[tuple[str, Check]]:
    """Each scenario must have run on what was decided."""
    if cleared is None:
        least, most = problem.site.flow_limits_kw
        beyond = np.maximum(d.day_ahead_kw - most, least - d.day_ahead_kw)
        yield "site", Check("a quantity is beyond the grid's limits", beyond, d.day_ahead_kw)
        return
    own = cleared[problem.scenarios.price_of(d.numbers)]
    first = problem.scenarios.periods
    off_curve = abs(d.day_ahead_kw - own[:, :first])
    yield (
        "site",
        Check("the day-ahead quantity differs from what the curve clears", off_curve, size),
    )
    for variable in problem.survey.declared:
        values = own[:, first : first + len(variable.columns)]
        first += len(variable.columns)
        off = np.abs(d.variables[:, variable.columns] - values).max(axis=1)
        fault = "its value differs from what was decided"
        yield variable.name, Check(fault, off, np.abs(values).max(axis=1), "")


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
        faults = shape_faults(prices, quantities, problem.site.grid.limits(t))
        for point, text in chain(faults, rule_faults(prices, quantities, rules) if rules else ()):
            yield f"bids, period {t + 1}, point {point + 1}: {text}."
    if all(map(len, curves.quantities_kw)):
        yield from _joint_faults(problem, curves)


def _joint_faults(problem: Problem, curves: BidCurves) -> Iterator[str]:
    """Of the orders that can clear together: the curves, and any one block."""
    for block, text in group_faults(curves, problem.site.grid):
        yield f"bids, block {block + 1}: {text}."
    if problem.rules is None:
        return
    if curves.blocks:
        ruled = group_rule_faults(curves.blocks, problem.rules)
        for block, text in chain(ruled, self_trade_faults(curves)):
            yield f"bids, block {block + 1}: {text}."
    for t, text in reach_faults(curves, _rated_limits_kw(problem)):
        yield f"bids, period {t + 1}: {text}."


def _rated_limits_kw(problem: Problem) -> FloatArray:
    """(2, periods): the least and the most that the site can buy, by ratings and weather alone.

    There is no limit in a period in which the case asks for trade between the two markets.
    """
    s = problem.scenarios
    given_kw = np.maximum(s.renewables_kw, 0) + np.maximum(-s.load_kw, 0)
    taken_kw = np.maximum(s.load_kw, 0) + np.maximum(-s.renewables_kw, 0)
    room = problem.site.room(given_kw.max(axis=(0, 1))[None], taken_kw.max(axis=(0, 1))[None])
    supply_kw, draw_kw = room.power(problem.site.grid)
    limits_kw = np.vstack([-supply_kw, draw_kw])
    return np.where(problem.speculative, [[-np.inf], [np.inf]], limits_kw)


def _layout_faults(problem: Problem, dispatch: Dispatch) -> Iterator[str]:
    numbers = dispatch.numbers
    n, wanted = len(numbers), (len(numbers), problem.site.horizon.periods)
    trades = {"day_ahead_kw": dispatch.day_ahead_kw, "imbalance_kw": dispatch.imbalance_kw}
    for name, series in (*trades.items(), *((key[1], x) for key, x in dispatch.outputs.items())):
        if series.shape != wanted:
            yield f"dispatch: {name} has shape {series.shape}, not {wanted}."
    if ((numbers < 0) | (numbers >= len(problem.scenarios))).any():
        yield f"dispatch: scenario numbers must lie from 0 to {len(problem.scenarios) - 1}."
    elif n and (counts := np.bincount(numbers)).max() > 1:
        yield f"dispatch: {problem.scenarios.name(int(counts.argmax()))} appears more than once."


def _dispatch_faults(
    problem: Problem,
    cleared: FloatArray | None,
    d: Dispatch,
    audits: list[tuple[Device, Audit]],
    with_targets: bool,
) -> Iterator[str]:
    injections = np.array([found.injection_kw for _, found in audits])
    # A grid limit may stand for "unlimited", so it plays no part in the site's size.
    size = np.abs(injections).sum(axis=0) + np.abs(d.flow_kw) + problem.site.rated_kw
    checks = [
        *_first_stage_checks(problem, cleared, d, size),
        ("site", Check("supply and demand differ", abs(injections.sum(axis=0)), size)),
    ]
    for device, found in audits:
        checks += [(label(device), check) for check in found.checks]
        for name, least in device.targets().items() if with_targets else ():
            series, fault = d.outputs[device.name, name], f"{name} ends below its target"
            checks.append(
                (label(device), Check(fault, least - series[:, -1], series.max(axis=1), ""))
            )
    for name, (terms, least) in problem.site.handover if with_targets else ():
        total = np.sum([factor * d.outputs[name, key][:, t] for key, t, factor in terms], axis=0)
        scale = max(abs(least), *(abs(factor) for _, _, factor in terms))
        checks.append((name, Check("it ends unfit for the next day", least - total, scale, "")))
    for subject, check in checks:
        excess = np.asarray(check.excess)
        sound = excess <= _tolerance(check.size)  # False for NaN, as it must be
        if not sound.all():
            row, *t = place = tuple(np.argwhere(~sound)[0])
            where = [
                problem.scenarios.name(d.numbers[row]),
                subject,
                *(f"period {k + 1}" for k in t),
            ]
            amount = f"{excess[place]:.6g} {check.unit}".strip()
            yield f"{', '.join(where)}: {check.fault} by {amount}."


def _tolerance(size: FloatArray | float) -> FloatArray:
    return np.nan_to_num(ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(size), posinf=0.0)


def _check_costs(
    problem: Problem, dispatch: Dispatch, by_kind: dict[str, FloatArray], overstated: float
) -> None:
    costs = np.sum([term.sum(axis=1) for term in by_kind.values()], axis=0)
    turnover = np.sum([np.abs(term).sum(axis=1) for term in by_kind.values()], axis=0)
    # A binary that is nearly 0 moves the model's cost although nothing turns over.
    at_stake = np.abs(problem.scenarios.prices_per_mwh).max() * problem.site.rated_kw.max() / 1000
    tolerance = _tolerance(turnover + at_stake) + ABSOLUTE_TOLERANCE * problem.site.horizon.hours
    above = dispatch.cost - costs
    agreed = (above >= -tolerance) & (above <= (turnover + tolerance) * overstated + tolerance)
    _refuse(
        f"{problem.scenarios.name(dispatch.numbers[row])}: the model's cost, "
        f"{dispatch.cost[row]:.10g}, differs from the recomputed {costs[row]:.10g} "
        f"by {above[row]:+.6g}."
        for row in np.flatnonzero(~agreed)
    )
