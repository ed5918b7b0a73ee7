"""Cost a dispatch from its physical quantities, without the optimisation model."""

from collections.abc import Iterator, Mapping

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.additions import blaming
from stochbid.devices.building import Data
from stochbid.devices.built_in import kinds
from stochbid.devices.checking import Audit, Run
from stochbid.devices.device import Device
from stochbid.devices.dispatch import Dispatch
from stochbid.problem.problem import Problem

MARKET_KINDS = {
    "day_ahead": "Day-ahead trade",
    "real_time": "Real-time trade",
    "price_risk": "Price risk (Γ)",
}

_BATCH_VALUES = 100_000


def listed_kinds() -> list[str]:
    """The terms of (15) that every result lists."""
    return [*MARKET_KINDS, *(key for kind in kinds() for key in kind.cost_kinds)]


def kind_names() -> dict[str, str]:
    """The names of all built-in terms. Additions bring their own."""
    named = (names for kind in kinds() for names in (kind.cost_kinds, kind.further_costs))
    return MARKET_KINDS | {key: name for names in named for key, name in names.items()}


def batches(dispatch: Dispatch) -> Iterator[Dispatch]:
    """Views of a few scenarios each (one view if there are none), to keep temporaries small."""
    size = max(_BATCH_VALUES // dispatch.day_ahead_kw.shape[1], 1)
    for first in range(0, max(len(dispatch), 1), size):
        yield dispatch.rows(slice(first, first + size))


def market_costs(problem: Problem, dispatch: Dispatch) -> dict[str, FloatArray]:
    """Each of `MARKET_KINDS` as an (n, T) array. Price risk falls on the worst case's periods."""
    scenarios, real_time = problem.scenarios, problem.real_time
    mwh = problem.site.horizon.step_h / 1000
    prices = scenarios.prices_per_mwh[scenarios.price_of(dispatch.numbers)]
    exposure = real_time.deviation(prices) * np.abs(dispatch.imbalance_kw) * mwh
    return {
        "day_ahead": prices * dispatch.day_ahead_kw * mwh,
        "real_time": real_time.expected(prices) * dispatch.imbalance_kw * mwh,
        "price_risk": worst_case(exposure, problem.budgets(dispatch.numbers)),
    }


def worst_case(exposure: FloatArray, budgets: FloatArray) -> FloatArray:
    """The part of each (n, T) exposure that the inner maximum of (14) takes, found by sorting.

    It takes the largest ⌊Γ⌋ whole, and Γ's fraction of the next.
    """
    taken = np.empty(exposure.shape)
    by_rank = np.clip(budgets[:, None] - np.arange(exposure.shape[1]), 0, 1)
    np.put_along_axis(taken, np.argsort(-exposure, axis=1), by_rank, axis=1)
    return taken * exposure


def price_risk(problem: Problem, dispatch: Dispatch) -> FloatArray:
    """Each scenario's charge for Γ."""
    risks = (market_costs(problem, batch)["price_risk"].sum(axis=1) for batch in batches(dispatch))
    return np.concatenate(list(risks))


def own_audit(problem: Problem, device: Device, dispatch: Dispatch) -> Audit:
    """The device's audit, with (n, T) arrays and its cost by kind."""
    s, numbers, flow_kw = problem.scenarios, dispatch.numbers, dispatch.flow_kw
    prices = s.prices_per_mwh[s.price_of(numbers)]
    weather = s.pick(s.renewables_kw, numbers), s.pick(s.load_kw, numbers)
    expected, outputs = problem.real_time.expected(prices), dispatch.of(device.name)
    heat_kw = None if s.heat_load_kw is None else s.pick(s.heat_load_kw, numbers)
    ties = getattr(device, "single", False)
    site = [(each, dispatch.of(each.name)) for each in problem.site.parts if ties]
    data = Data({name: s.pick(values, numbers) for name, values in s.data})
    horizon = problem.site.horizon
    run = Run(
        horizon,
        prices,
        expected,
        *weather,
        flow_kw,
        outputs,
        heat_kw,
        site,
        data,
        day_ahead_kw=dispatch.day_ahead_kw,
    )
    with blaming(device, "audit"):
        injection_kw, cost, checks = device.audit(run)
        costs = cost if isinstance(cost, Mapping) else {device.table: cost}
        if any(np.ndim(values) == 1 for values in (injection_kw, *costs.values())):
            raise ValueError("injection_kw and cost need a row a scenario and a column a period.")
        by_kind = {kind: np.broadcast_to(money, flow_kw.shape) for kind, money in costs.items()}
        return Audit(np.broadcast_to(injection_kw, flow_kw.shape), by_kind, list(checks))
