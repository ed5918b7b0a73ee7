"""How the site runs on average, and how much that varies between scenarios."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.dispatch import Dispatch
from stochbid.problem.problem import Problem
from stochbid.solver.runtime.ranks import Team


@dataclass(frozen=True, eq=False)
class Spread:
    """One quantity by period, over all scenarios. `device` is empty for the site's own."""

    quantity: str
    device: str
    mean: FloatArray
    deviation: FloatArray  # the standard deviation
    least: FloatArray
    most: FloatArray


def summarise_dispatch(problem: Problem, dispatch: Dispatch, team: Team) -> list[Spread]:
    """Collective: each rank gives its share of the dispatch, and gets the whole summary."""
    scenarios, site, numbers = problem.scenarios, problem.site, dispatch.numbers
    series = [
        ("day_ahead_kw", "", dispatch.day_ahead_kw),
        ("imbalance_kw", "", dispatch.imbalance_kw),
        ("fixed_load_kw", "", scenarios.pick(scenarios.load_kw, numbers)),
        ("renewables_kw", "", scenarios.pick(scenarios.renewables_kw, numbers)),
        ("curtailed_kw", "", dispatch.curtailed_kw),
        ("shed_kw", "", dispatch.shed_kw),
    ]
    for names, quantities in (
        ([unit.name for unit in site.generators], ("generator_kw", "generator_on")),
        ([battery.name for battery in site.batteries], ("charge_kw", "discharge_kw", "energy_kwh")),
        ([load.name for load in site.flexible_loads], ("flexible_kw",)),
    ):
        for k, device in enumerate(names):
            series += [(name, device, getattr(dispatch, name)[:, k]) for name in quantities]

    weights, tables = scenarios.probabilities[numbers], [table for _, _, table in series]
    mean = team.sum(np.array([weights @ table for table in tables]))
    variance = team.sum(
        np.array([weights @ (t - m) ** 2 for t, m in zip(tables, mean, strict=True)])
    )
    least = np.min(team.exchange([table.min(axis=0, initial=np.inf) for table in tables]), axis=0)
    most = np.max(team.exchange([table.max(axis=0, initial=-np.inf) for table in tables]), axis=0)
    return [
        Spread(name, device, mean[k], np.sqrt(variance[k]), least[k], most[k])
        for k, (name, device, _) in enumerate(series)
    ]
