"""How the site runs on average, and how much that varies between scenarios."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import Peak
from stochbid.devices.dispatch import Dispatch
from stochbid.devices.site import Site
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


def listed_series(problem: Problem, dispatch: Dispatch) -> list[tuple[str, str, FloatArray]]:
    """Each quantity that results list, with its device and its (n, T) values."""
    scenarios, numbers = problem.scenarios, dispatch.numbers
    unlisted = {(d.name, name) for d in problem.site.built_in for name in d.unlisted}
    return [
        ("day_ahead_kw", "", dispatch.day_ahead_kw),
        ("imbalance_kw", "", dispatch.imbalance_kw),
        ("fixed_load_kw", "", scenarios.pick(scenarios.load_kw, numbers)),
        ("renewables_kw", "", scenarios.pick(scenarios.renewables_kw, numbers)),
        *((name, "", scenarios.pick(kw, numbers)) for name, kw in [*scenarios.weather.items()][2:]),
        *((key[1], key[0], x) for key, x in dispatch.outputs.items() if key not in unlisted),
        *((s.name, s.device, dispatch.variables[:, s.columns]) for s in problem.survey.own_series),
        ("flow_kw", "", dispatch.flow_kw),
        *(("peak_kw", name, _running(peak, dispatch)) for name, peak in problem.site.peaks.items()),
    ]


def _running(peak: Peak, dispatch: Dispatch) -> FloatArray:
    """The peak at the end of each period."""
    highest = np.maximum.accumulate(dispatch.flow_kw * peak.applies, axis=1)
    return np.maximum(highest, peak.so_far_kw)


def summarise_dispatch(problem: Problem, dispatch: Dispatch, team: Team) -> list[Spread]:
    """Collective: each rank gives its share of the dispatch, and gets the whole summary."""
    series = listed_series(problem, dispatch)
    weights = problem.scenarios.probabilities[dispatch.numbers]
    tables = [table for _, _, table in series]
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


def shortfall_warnings(site: Site, operation: list[Spread]) -> list[str]:
    """A sentence for each thing that a device lacks in any scenario."""
    warnings = []
    for words, kwh in site.shortfalls({(s.device, s.quantity): s.mean for s in operation}):
        when = np.flatnonzero(kwh > 1e-6 * np.sum(kwh)) + 1
        where = f", in {len(when)} of {np.size(kwh)} periods from period {when[0]}" * np.ndim(kwh)
        warnings.append(f"{words} in some scenarios: {np.sum(kwh):,.2f} kWh expected{where}.")
    return warnings


def by_period(spread: Spread) -> dict[str, list[float]]:
    series = {"mean": spread.mean, "std": spread.deviation}
    return {name: (values.round(6) + 0.0).tolist() for name, values in series.items()}
