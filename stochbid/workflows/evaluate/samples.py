"""The scenarios that bids are evaluated on, and what a result on them can be taken to mean."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.case.case import Case
from stochbid.case.sources import MOST_SCENARIOS, Forecast, History, WeatherForecast
from stochbid.errors import InputError
from stochbid.keys.table import is_whole, show
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import fresh_scenarios, prepare
from stochbid.problem.problem import Problem
from stochbid.readers.messages import listing
from stochbid.scenarios.set import ScenarioSet
from stochbid.workflows.evaluate.confidence import (
    BLOCK_DAYS,
    Interval,
    crossed_interval,
    serial_interval,
)

FRESH_DRAWS = 1000
FRESH_DAYS = 12 * BLOCK_DAYS

_IF_DRAWN = (
    "The interval holds only if the prices, and the weather, are independent draws of what may "
    "happen. It allows for every price meeting the same weather."
)
_IF_PAIRS_DRAWN = (
    "The interval holds only if the pairs of prices and weather are independent draws of what "
    "may happen."
)


@dataclass(frozen=True, eq=False)
class Trial:
    """`interval` takes one value a scenario to a confidence interval for their true mean."""

    title: str
    source: str  # case, fresh, history or test_case
    meaning: str
    problem: Problem
    interval: Callable[[FloatArray], Interval | None]
    warnings: tuple[str, ...] = ()


def trial_problems(fresh: object, has_test_case: bool) -> list[str]:
    if fresh is None:
        return []
    if has_test_case:
        return ["--fresh and --test-case both say what to test on. Keep one."]
    if not is_whole(fresh, 0, MOST_SCENARIOS):
        return [f"--fresh {show(fresh)} must be a whole number from 0 to {MOST_SCENARIOS}."]
    return []


def own_trial(case: Case, problem: Problem) -> Trial:
    scenarios = problem.scenarios
    interval, caveat = _crossed(case, scenarios)
    meaning = (
        f"The case's own {_count(scenarios)}. The mean is exact for these, and flatters bids "
        f"that were fitted to them. {caveat}"
    )
    return Trial("In sample", "case", meaning, problem, interval)


def unseen_trial(
    case: Case, problem: Problem, curves: BidCurves, fresh: int | None, test_case: Case | None
) -> Trial | None:
    """Scenarios outside `problem`: the test case's, or `fresh` ones. None if there are none."""
    if test_case is not None:
        trial = _borrowed(test_case, problem)
    elif fresh == 0 or (made := _fresh(case, problem, fresh)) is None:
        return None
    else:
        trial = made
    prices = trial.problem.scenarios.prices_per_mwh
    fitted = _fitted(curves, prices) & ~_among(prices, problem.scenarios.prices_per_mwh)
    if not fitted.any():
        return trial
    warning = (
        f"The bids have a step at every price of {fitted.sum():,} of the test scenarios, so they "
        "were probably made from them, and this is no out-of-sample test. Give the case and the "
        "flags that made the bids."
    )
    return replace(trial, title="Partly in sample", warnings=(warning, *trial.warnings))


def why_none(case: Case) -> str:
    """Why the case has no fresh scenarios, and what to do about it."""
    if isinstance(case.scenarios, History):
        cause, remedy = "the history has no complete day left over", "Add older days, or name"
    else:
        cause, remedy = "no fresh scenarios can be drawn for those that are given in full", "Name"
    return (
        f"There is no out-of-sample test: {cause}. {remedy} a case with other scenarios in "
        "--test-case. In sample, bids look cheaper than they will be."
    )


def _fresh(case: Case, problem: Problem, count: int | None) -> Trial | None:
    past = isinstance(case.scenarios, History) and not case.scenarios.is_fitted
    count = count or (FRESH_DAYS if past else FRESH_DRAWS)
    # With weather of its own for each price, every scenario is an independent draw.
    drawn = fresh_scenarios(case, problem, prices=count, weather=1)
    if drawn is None:
        return None
    found, weights = len(drawn.scenarios), drawn.scenarios.probabilities
    if past:
        meaning = (
            f"{found:,} older days that the scenarios do not use, each with its own weather. The "
            f"interval rests on means over {BLOCK_DAYS} days in a row, and needs two of them. It "
            "speaks of days like those, whose prices may lie at another level than today's."
        )
        return Trial("Out of sample", "history", meaning, drawn, serial_interval)
    draws = "fresh and independent draws from the case's forecasts"
    if isinstance(case.scenarios, History):
        draws = "fresh paths around the fitted forecasts, blended from the same past errors"
    meaning = (
        f"{found:,} {draws}. The interval is for the true mean cost of these bids, if the "
        "forecasts and their errors are right."
    )
    return Trial(
        "Out of sample",
        "fresh",
        meaning,
        drawn,
        lambda values: crossed_interval(values[:, None], weights, np.ones(1)),
    )


def _borrowed(test_case: Case, problem: Problem) -> Trial:
    """The test case's prices and weather, on the problem's site and terms."""
    used, where = problem.scenarios, f"--test-case {test_case.source}"
    ours, theirs = (
        (h.periods, h.step_minutes) for h in (problem.site.horizon, test_case.site.horizon)
    )
    own, its = problem.site.horizon, test_case.site.horizon
    if own.day and its.day and own.timezone == its.timezone and own.day_zone != its.day_zone:
        raise InputError(
            f"{where}: its day runs from midnight in {its.day_zone}, but the bids' in "
            f"{own.day_zone}. Give both cases the same preset in [market]."
        )
    if ours != theirs:
        raise InputError(
            f"{where}: has {theirs[0]} periods of {theirs[1]} minutes, but the case has "
            f"{ours[0]} of {ours[1]}. Give both the same horizon."
        )
    gamma_h = used.pick(used.gamma_h, np.arange(len(used)))
    gamma = gamma_h[0] if np.ptp(gamma_h) == 0 else used.probabilities @ gamma_h
    prepared = prepare(test_case, gamma=float(gamma))
    other = prepared.problem.scenarios
    if unshared := dict(other.data).keys() ^ dict(used.data).keys():
        names = listing(map(show, sorted(unshared)))
        raise InputError(f"{where}: only one of the two cases has the data {names}. Give both all.")
    if other.power.keys() != used.power.keys():
        raise InputError(f"{where}: only one of the two cases has heat scenarios. Give both some.")
    old_prices = _among(other.prices_per_mwh, used.prices_per_mwh)
    old_weather = _among(_weather_rows(other), _weather_rows(used))
    if old_prices.any() and not old_prices.all():
        raise InputError(
            f"{where}: price scenario {listing(np.flatnonzero(old_prices) + 1)} is in the case "
            "too. Remove it, or give the test case another seed or other days."
        )
    if old_prices.all() and old_weather.any():
        raise InputError(
            f"{where}: repeats scenarios of the case, so it cannot test the bids out of sample. "
            "Give it other scenario files, another seed or other days."
        )
    title = "Out of sample"
    if old_prices.all() and used.price_count > 1:
        title = "New weather only"
    elif len(_net_load_kw(used)) > 1 and _among(_net_load_kw(other), _net_load_kw(used)).any():
        title = "New prices only" if old_weather.any() else "Partly in sample"
    elif used.data_varies and old_weather.all():  # new days may well repeat one without an outage
        title = "New prices only"
    interval, caveat = _crossed(test_case, other)
    meaning = f"The {_count(other)} of {test_case.source}. {caveat}"
    tested = replace(problem, scenarios=other)
    return Trial(title, "test_case", meaning, tested, interval, prepared.warnings)


def _crossed(
    case: Case, scenarios: ScenarioSet
) -> tuple[Callable[[FloatArray], Interval | None], str]:
    """The interval for a case's own scenario set, and what it assumes or why there is none."""
    source, shape = case.scenarios, (scenarios.price_count, scenarios.weather_count)
    weathers = len(scenarios) if scenarios.paired else scenarios.weather_count
    if isinstance(source, History):
        how = "spread evenly over the errors" if source.is_fitted else "chosen from the past"
        reason = f"they are {how}, and not drawn at random"
    elif (isinstance(source.prices, Forecast) and shape[0] == 1) or (
        isinstance(source.weather, WeatherForecast) and weathers == 1
    ):
        reason = "a single draw from a forecast does not show how draws differ"
    elif len(scenarios) == 1:
        reason = "nothing is uncertain"
    else:
        weights = scenarios.price_probabilities, scenarios.weather_probabilities[0]
        caveat = _IF_PAIRS_DRAWN if scenarios.paired else _IF_DRAWN
        return lambda values: crossed_interval(values.reshape(shape), *weights), caveat
    return lambda _: None, f"There is no interval, as {reason}."


def _count(scenarios: ScenarioSet) -> str:
    if scenarios.paired:
        return f"{len(scenarios):,} paired scenarios"
    return f"{scenarios.price_count:,} price x {scenarios.weather_count:,} weather scenarios"


def _net_load_kw(scenarios: ScenarioSet) -> FloatArray:
    renewables_kw, *loads_kw = scenarios.power.values()
    return sum(loads_kw, -renewables_kw).reshape(-1, scenarios.periods)


def _weather_rows(scenarios: ScenarioSet) -> FloatArray:
    """A row for each weather that the set stores: its net load, then its data."""
    renewables_kw, *loads_kw = scenarios.power.values()
    data = (values for _, values in scenarios.data)
    series = np.broadcast_arrays(sum(loads_kw, -renewables_kw), *data)
    return np.hstack([values.reshape(-1, scenarios.periods) for values in series])


def _among(rows: FloatArray, others: FloatArray) -> BoolArray:
    known = set(map(tuple, others.round(6).tolist()))
    return np.array([tuple(row) in known for row in rows.round(6).tolist()])


def _fitted(curves: BidCurves, prices: FloatArray) -> BoolArray:
    """The price scenarios that lie on a point of every period's curve."""
    hits = [np.isin(prices[:, t], points) for t, points in enumerate(curves.prices_per_mwh)]
    return np.all(hits, axis=0) & any(len(points) > 1 for points in curves.prices_per_mwh)
