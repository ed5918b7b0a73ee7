"""Scenario sets made from past days."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.case import Case
from stochbid.case.sources import MOST_DAYS, History
from stochbid.case.terms import RealTime
from stochbid.devices.data import data_name
from stochbid.horizon import clock_minutes
from stochbid.keys.table import Findings
from stochbid.scenarios.extremes import DEFAULT_PROBABILITY, extreme_days
from stochbid.scenarios.outlook import FEWER, check_size, equal
from stochbid.scenarios.past import Past, PastDays, list_days, past_days
from stochbid.scenarios.reduction import fast_forward
from stochbid.scenarios.set import ScenarioSet

DEFAULT_PRICE_DAYS = 21
DEFAULT_WEATHER_DAYS = 4
SPREAD_DAYS = 28
_SPARE_DAYS = 30
"""How much further back than needed to look for days that replace incomplete ones."""

MadeUp = Callable[[Case, FloatArray, FloatArray], FloatArray]


def history_scenarios(
    case: Case,
    history: History,
    findings: Findings,
    *,
    prices: int | None,
    weather: int | None,
    made_up: MadeUp = extreme_days,
) -> ScenarioSet:
    """Recent days' prices, each followed by the weather of the days priced most like it."""
    usual = min(DEFAULT_PRICE_DAYS, history.lookback_days or MOST_DAYS)
    price_count = prices or history.price_count or usual
    weather_count = weather_wanted(history, weather, DEFAULT_WEATHER_DAYS, findings)
    needed = max(price_count, weather_count)
    length = history.lookback_days or _window(history, needed)
    past = past_days(Past(history, case.site.horizon, length), findings)
    findings.raise_problems()
    priced, pool = np.flatnonzero(past.has_prices), np.flatnonzero(past.is_complete)
    if not history.lookback_days:
        priced, pool = priced[:price_count], pool[:needed]
    _check_enough(past, "--prices", prices, price_count, len(priced), findings)
    if history.has_weather and len(priced):
        _check_enough(past, "--weather", weather, weather_count, len(pool), findings)
    findings.raise_problems()
    weather_count = min(weather_count, len(pool))
    periods = case.site.horizon.periods
    check_size(min(price_count, len(priced)), weather_count, periods, findings, FEWER)

    kept, probabilities = fast_forward(past.prices_per_mwh[priced], equal(len(priced)), price_count)
    own_days, per_mwh = priced[kept], past.prices_per_mwh[priced[kept]]
    _describe(past, history, priced, len(kept), pool, weather_count, findings)

    per_mwh, probabilities = with_extremes(case, per_mwh, probabilities, prices, made_up, findings)
    days = _nearest_days(past, per_mwh, own_days, pool, weather_count)
    scenarios = _assemble(past, history, per_mwh, probabilities, days, case.gamma.hours)
    return replace(scenarios, made_up=len(per_mwh) - len(own_days))


def weather_wanted(history: History, flag: int | None, usual: int, findings: Findings) -> int:
    """The number of weather scenarios for each price."""
    count = flag or history.weather_count or (usual if history.has_weather else 1)
    if count > 1 and not history.has_weather:
        findings.problems.append(
            f"{findings.source}: --weather {flag} needs renewables or load in [history]. "
            "Add them, or drop the flag."
        )
        findings.raise_problems()
    return count


def with_extremes(
    case: Case,
    per_mwh: FloatArray,
    probabilities: FloatArray,
    flag: int | None,
    made_up: MadeUp,
    findings: Findings,
) -> tuple[FloatArray, FloatArray]:
    """The prices and their probabilities, with made-up days after them. `flag` is `--prices`."""
    history = case.scenarios
    assert isinstance(history, History)
    share = history.extreme_probability
    if share is None and flag:
        findings.notes.append(
            f"With --prices the set holds {'drawn paths' if history.is_fitted else 'past days'} "
            "alone. Set extreme_probability in [history] to add extreme prices."
        )
    elif share := DEFAULT_PROBABILITY if share is None else share:
        extremes = made_up(case, per_mwh, probabilities)
        findings.notes.append(
            f"{len(extremes)} made-up days have a spike or a dip, from {extremes.min():.0f} to "
            f"{extremes.max():.0f}. They share {100 * share:g} % of the probability, and count in "
            "the expected cost."
        )
        per_mwh = np.vstack([per_mwh, extremes])
        probabilities = np.append(probabilities * (1 - share), equal(len(extremes)) * share)
    return per_mwh, probabilities


def known_at(history: History, day: date) -> str:
    zone = f" ({history.gate_closure.tzinfo})" if history.gate_closure.tzinfo else ""
    return f"at {history.gate_closure:%H:%M}{zone} on {day}"


def unused_days(
    case: Case, history: History, used: ScenarioSet, count: int, gamma_h: FloatArray
) -> ScenarioSet | None:
    """The newest `count` complete days that had no part in `used`, each with its own weather."""
    skip = history.lookback_days or 0
    length = skip + _window(history, used.price_count + used.weather_count + count)
    past = past_days(Past(history, case.site.horizon, length), Findings(case.source))
    seen = _among(past.prices_per_mwh, used.prices_per_mwh)
    if history.data:  # many days may have the same values, so those do not tell which were used
        pool_size = max(used.price_count - used.made_up, used.weather_count)
        seen[np.flatnonzero(past.is_complete)[:pool_size]] = True
    if history.has_power:
        same_weather = np.ones(len(seen), dtype=bool)
        for name, used_kw in used.power.items():
            if (kw := getattr(past, name)) is not None:
                same_weather &= _among(kw, used_kw)
        seen |= same_weather
    seen[:skip] = True
    days = np.flatnonzero(past.is_complete & ~seen)[:count]
    if not len(days):
        return None
    return _assemble(
        past, history, past.prices_per_mwh[days], equal(len(days)), days[:, None], gamma_h
    )


def estimate_deviation(case: Case, history: History, findings: Findings) -> RealTime:
    """δ as a quantile of how far real-time prices lay from the expected, by time of day."""
    quantile, horizon = history.deviation_quantile, case.site.horizon
    if quantile is None or history.real_time is None:
        return case.real_time
    past = Past(history, horizon, max(SPREAD_DAYS, history.lookback_days or 0))
    expected = case.real_time.expected(past.published(history.day_ahead.actual))
    spread = np.abs(past.measured(history.real_time.actual) - expected)
    known = np.isfinite(spread)
    if known.sum(axis=0).min() < 3:
        findings.problems.append(
            f"{case.source}: [history]: deviation_quantile needs real_time and day_ahead on at "
            f"least 3 days from {past.days[-1]} to {past.days[0]}. Add data, or remove the key."
        )
        return case.real_time
    minutes = clock_minutes(horizon)
    close = np.abs((minutes[:, None] - minutes + 720) % 1440 - 720) <= 60
    deviation = np.array([np.quantile(spread[known & near], quantile) for near in close])
    findings.notes.append(
        f"δ is {deviation.min():.4g} to {deviation.max():.4g} per MWh by time of day: the "
        f"{100 * quantile:g} % quantile of real-time spreads on {known.any(axis=1).sum()} days."
    )
    zeros = np.zeros(horizon.periods)
    return replace(case.real_time, deviation_per_mwh=deviation, deviation_fraction=zeros)


def _window(history: History, count: int) -> int:
    return min(count * (4 if history.match_weekends else 2) + _SPARE_DAYS, MOST_DAYS)


def _among(rows: FloatArray, others: FloatArray) -> BoolArray:
    known = {row.tobytes() for row in others.reshape(-1, rows.shape[1])}
    return np.array([row.tobytes() in known for row in rows])


def _nearest_days(
    past: PastDays, per_mwh: FloatArray, own_days: IntArray, pool: IntArray, count: int
) -> IntArray:
    """For each price scenario, its own day and those whose prices were closest: (1 or P, W)."""
    if count == len(pool):
        return pool[None]
    distances = np.array([((past.prices_per_mwh[pool] - row) ** 2).sum(axis=1) for row in per_mwh])
    distances[: len(own_days)][own_days[:, None] == pool] = -1
    return pool[np.argsort(distances, axis=1, kind="stable")[:, :count]]


def _assemble(
    past: PastDays,
    history: History,
    per_mwh: FloatArray,
    probabilities: FloatArray,
    days: IntArray,
    gamma_h: FloatArray,
) -> ScenarioSet:
    fixed_kw = history.fixed_kw[None, None]
    return ScenarioSet(
        per_mwh,
        probabilities,
        equal(days.shape[1])[None],
        np.zeros_like(fixed_kw) if past.renewables_kw is None else past.renewables_kw[days],
        fixed_kw if past.load_kw is None else past.load_kw[days],
        gamma_h,
        heat_load_kw=None if past.heat_load_kw is None else past.heat_load_kw[days],
        data=tuple((data_name(key), values[days]) for key, values in past.data.items()),
    )


def _check_enough(
    past: PastDays, flag: str, flag_value: int | None, wanted: int, found: int, findings: Findings
) -> None:
    what = "prices" if flag == "--prices" else "prices and weather"
    span = f"from {past.days[-1]} to {past.days[0]}"
    start = f"{findings.source}: [history]:"
    if not found:
        names = [label for label, gaps in past.gaps.items() if gaps.any()]
        lacking = (
            names[:1] if flag == "--prices" else [n for n in names if n != "day_ahead"] or names
        )
        findings.problems.append(
            f"{start} no day {span} has complete {what}. Add data for those days to "
            f"{' and '.join(lacking) or 'its files'}, or choose another day."
        )
    elif found < wanted and flag_value:
        findings.problems.append(
            f"{start} {flag} {wanted} needs as many days with complete {what}, but there are "
            f"{found} {span}. Ask for at most {found}, add data, or raise lookback_days."
        )
    elif found < wanted:
        findings.warnings.append(
            f"{span.capitalize()}, only {found} of the {wanted} days wanted have complete {what}. "
            "The bids rest on those; add history for more."
        )


def _describe(
    past: PastDays,
    history: History,
    priced: IntArray,
    price_count: int,
    pool: IntArray,
    weather_count: int,
    findings: Findings,
) -> None:
    def span(indices: IntArray) -> str:
        days = "1 day" if len(indices) == 1 else f"{len(indices)} days"
        return f"{days} from {past.days[indices[-1]]} to {past.days[indices[0]]}"

    note = f"Prices come from {span(priced)}"
    if price_count < len(priced):
        note += f", reduced to {price_count} by fast forward selection"
    findings.notes.append(f"{note}, as known {known_at(history, past.days[0])}.")
    oldest = priced[-1]
    if history.has_weather:
        link = f"Each price day takes the {weather_count} whose prices were most like its own."
        if weather_count == len(pool):
            link = "Every price day takes all of them, so weather is not linked to price."
        findings.notes.append(f"Weather comes from {span(pool)}. {link}")
        oldest = max(oldest, pool[-1])
    for label, gaps in past.gaps.items():
        skipped = [past.days[i] for i in np.flatnonzero(gaps[: oldest + 1])]
        if skipped:
            findings.warnings.append(f"{label} is incomplete on {list_days(skipped)}: not used.")
