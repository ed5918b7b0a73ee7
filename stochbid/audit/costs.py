"""Cost a dispatch from its physical quantities, without the optimisation model."""

from collections.abc import Iterator

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Site
from stochbid.devices.dispatch import Dispatch
from stochbid.problem.problem import Problem

PHYSICAL_KINDS = ("generation", "starts_and_stops", "battery_wear", "flexible_load", "shed_load")
KINDS = ("day_ahead", "real_time", "price_risk", *PHYSICAL_KINDS)
"""The terms of (15). `flexible_load` is a benefit, so it is usually negative."""

_BATCH_VALUES = 100_000


def batches(dispatch: Dispatch) -> Iterator[Dispatch]:
    """Views of a few scenarios each (one view if there are none), to keep temporaries small."""
    size = max(_BATCH_VALUES // dispatch.day_ahead_kw.shape[1], 1)
    for first in range(0, max(len(dispatch), 1), size):
        yield dispatch.rows(slice(first, first + size))


def cost_breakdown(problem: Problem, dispatch: Dispatch) -> dict[str, FloatArray]:
    """Each scenario's cost for each of `KINDS`, as (n,) arrays that add up to its term of (15)."""
    totals = [
        {kind: cost.sum(axis=1) for kind, cost in period_costs(problem, batch).items()}
        for batch in batches(dispatch)
    ]
    return {kind: np.concatenate([total[kind] for total in totals]) for kind in KINDS}


def period_costs(problem: Problem, dispatch: Dispatch) -> dict[str, FloatArray]:
    """Each of `KINDS` as an (n, T) array. Price risk falls on the periods of the worst case."""
    scenarios, real_time = problem.scenarios, problem.real_time
    mwh = problem.site.horizon.step_h / 1000
    prices = scenarios.prices_per_mwh[scenarios.price_of(dispatch.numbers)]
    exposure = real_time.deviation(prices) * np.abs(dispatch.imbalance_kw) * mwh
    return {
        "day_ahead": prices * dispatch.day_ahead_kw * mwh,
        "real_time": real_time.expected(prices) * dispatch.imbalance_kw * mwh,
        "price_risk": worst_case(exposure, problem.budgets(dispatch.numbers)),
        **physical_costs(problem.site, dispatch),
    }


def worst_case(exposure: FloatArray, budgets: FloatArray) -> FloatArray:
    """The part of each (n, T) exposure that the inner maximum of (14) takes, found by sorting.

    It takes the largest ⌊Γ⌋ whole, and Γ's fraction of the next.
    """
    taken = np.empty(exposure.shape)
    by_rank = np.clip(budgets[:, None] - np.arange(exposure.shape[1]), 0, 1)
    np.put_along_axis(taken, np.argsort(-exposure, axis=1), by_rank, axis=1)
    return taken * exposure


def physical_cost(site: Site, dispatch: Dispatch) -> FloatArray:
    """The (n, T) cost of running the site: all that does not depend on market prices."""
    return np.sum(list(physical_costs(site, dispatch).values()), axis=0)


def physical_costs(site: Site, dispatch: Dispatch) -> dict[str, FloatArray]:
    """Each of `PHYSICAL_KINDS` as an (n, T) array, with blocks filled in merit order."""
    hours = site.horizon.step_h
    mwh = hours / 1000
    costs = {kind: np.zeros(dispatch.shed_kw.shape) for kind in PHYSICAL_KINDS}
    for i, unit in enumerate(site.generators):
        on = np.round(dispatch.generator_on[:, i])
        above = dispatch.generator_kw[:, i] - on * unit.min_kw
        costs["generation"] += on * unit.cost_at_min_per_h * hours
        costs["generation"] += _fill(above, unit.block_kw, unit.block_cost_per_mwh) * mwh
        change = np.diff(on, axis=1, prepend=float(unit.initially_on))
        costs["starts_and_stops"] += unit.start_cost * (change > 0) + unit.stop_cost * (change < 0)
    for i, battery in enumerate(site.batteries):
        throughput = dispatch.charge_kw[:, i] + dispatch.discharge_kw[:, i]
        costs["battery_wear"] += battery.wear_cost_per_mwh * throughput * mwh
    for i, load in enumerate(site.flexible_loads):
        on = np.round(dispatch.flexible_on[:, i])
        above = dispatch.flexible_kw[:, i] - on * load.min_kw
        costs["flexible_load"] -= on * load.benefit_at_min_per_h * hours
        costs["flexible_load"] -= _fill(above, load.block_kw, load.block_benefit_per_mwh) * mwh
    costs["shed_load"] += site.grid.shed_cost_per_mwh * dispatch.shed_kw * mwh
    return costs


def _fill(power_kw: FloatArray, block_kw: FloatArray, rates: FloatArray) -> FloatArray:
    total, left = np.zeros(power_kw.shape), power_kw
    for width, rate in zip(block_kw, rates, strict=True):
        total += rate * np.clip(left, 0, width)
        left = left - width
    return total
