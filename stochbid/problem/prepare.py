"""From a case to the problem that a solver takes."""

from dataclasses import dataclass, replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.case.sources import MOST_SCENARIOS, MOST_SEED, Gamma, History, WeatherForecast
from stochbid.keys.table import NOT_NEGATIVE, Findings, is_whole, number_fault, show
from stochbid.problem.no_limit import no_limit_notes, with_working_limit
from stochbid.problem.problem import Problem
from stochbid.readers.messages import listing
from stochbid.scenarios.extremes import extreme_days
from stochbid.scenarios.fitted.sets import draw_scenarios, fitted_scenarios
from stochbid.scenarios.history import MadeUp, estimate_deviation, history_scenarios, unused_days
from stochbid.scenarios.informed import informed_site
from stochbid.scenarios.outlook import check_size, fresh_outlook, outlook_scenarios
from stochbid.scenarios.set import ScenarioSet


@dataclass(frozen=True)
class Prepared:
    """A problem and what to tell the user, the case's own warnings and notes included.

    Warnings ask for a look at the input. Notes say how it was understood.
    """

    problem: Problem
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def build_problem(
    case: Case,
    *,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    gamma: float | None = None,
) -> Problem:
    """The problem alone. `prepare` also says how it was made."""
    return prepare(case, prices=prices, weather=weather, seed=seed, gamma=gamma).problem


def prepare(
    case: Case,
    *,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    gamma: float | None = None,
    made_up: MadeUp = extreme_days,
) -> Prepared:
    """Make the case's scenarios. Each argument overrides the case, as its flag does."""
    findings = Findings(case.source, [], list(case.warnings), list(case.notes))
    findings.problems += flag_problems(prices=prices, weather=weather, seed=seed, gamma=gamma)
    findings.raise_problems()
    prices, weather, seed = (None if n is None else int(n) for n in (prices, weather, seed))
    if gamma is not None:
        case = replace(case, gamma=Gamma(np.full((1, 1), float(gamma))))
    source, real_time = case.scenarios, case.real_time
    if isinstance(source, History):
        real_time = estimate_deviation(case, source, findings)
        if source.is_fitted:
            scenarios = fitted_scenarios(
                case, source, findings, prices=prices, weather=weather, seed=seed
            )
        else:
            scenarios = history_scenarios(
                case, source, findings, prices=prices, weather=weather, made_up=made_up
            )
        case = replace(case, site=informed_site(case.site, source, findings))
        if seed is not None and not source.is_fitted:
            findings.notes.append("The seed does not change the scenarios: they are past days.")
    else:
        horizon = case.site.horizon
        scenarios = outlook_scenarios(
            source, horizon, case.gamma, findings, prices=prices, weather=weather, seed=seed
        )
    if case.gives_way:
        site, warnings = case.site.giving_way(*_weather(scenarios))
        case = replace(case, site=site)
        findings.warnings += [f"{case.source}: {warning}" for warning in warnings]
    if isinstance(source, History) or isinstance(source.weather, WeatherForecast):
        _check_feasible(case, scenarios, findings)
    if scenarios.data and not case.site.added:
        names = listing(show(name) for name, _ in scenarios.data)
        findings.warnings.append(
            f"Only an addition can read the data ({names}), and there is none, so they have no "
            "effect on the site. Name its file with --additions."
        )
    site = with_working_limit(case.site, scenarios)
    findings.notes += no_limit_notes(site)
    problem = Problem(site, real_time, scenarios, case.market, case.risk)
    if isinstance(source, History) and not problem.in_blocks:
        problem = replace(problem, curve_response=source.curve_response)
    elif isinstance(source, History) and source.curve_response not in ("auto", "free"):
        findings.warnings.append(
            f'curve_response = "{source.curve_response}" has no effect with orders = "blocks": '
            "the curves beside a group are level or free."
        )
    if frozen := problem.survey.frozen:
        findings.notes.append(
            f"An addition needs {' and '.join(frozen)} as numbers, so the model is built once for "
            "each of their scenarios. That is slower than one model for all."
        )
    if undecided := problem.survey.undecided:
        findings.notes.append(
            f"Each scenario chooses {', '.join(undecided)} for itself, knowing its prices and its "
            "weather, so the values in the dispatch differ by scenario. To decide a variable in "
            "advance, give it to scenario.first_stage."
        )
    return Prepared(problem, tuple(findings.warnings), tuple(findings.notes))


def _weather(scenarios: ScenarioSet) -> tuple[FloatArray, FloatArray]:
    """The renewables and the load, with a row for each of their scenarios."""
    shape = -1, scenarios.periods
    return scenarios.renewables_kw.reshape(shape), scenarios.load_kw.reshape(shape)


def _check_feasible(case: Case, scenarios: ScenarioSet, findings: Findings) -> None:
    """Loading gave the weather the benefit of the doubt; now it is known."""
    for fault in case.site.conflicts(*_weather(scenarios)):
        findings.problems.append(f"{case.source}: in the worst weather scenario, {fault}")
    findings.raise_problems()


def fresh_scenarios(
    case: Case,
    problem: Problem,
    *,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
) -> Problem | None:
    """`problem` with scenarios that it has not seen, or None if the case cannot make any.

    Sampled draws are independent of the problem's even with the same seed, and each price has its
    own weather draws. Past days give up to `prices` older ones, each with its own weather alone.
    Counts default to the problem's. A Γ that varies by scenario is replaced by its mean.
    """
    findings = Findings(case.source, flag_problems(prices=prices, weather=weather, seed=seed))
    findings.raise_problems()
    used, source = problem.scenarios, case.scenarios
    shape = int(prices or used.price_count), int(weather or used.weather_count)
    gamma_h = used.gamma_h
    if gamma_h.size > 1:
        mean = (used.price_probabilities[:, None] * used.weather_mean(gamma_h)).sum()
        gamma_h = np.full((1, 1), mean)
    seed = (used.seed or 0) if seed is None else int(seed)
    if isinstance(source, History):
        if source.is_fitted:
            check_size(*shape, used.periods, findings, " with --fresh")
            paths = draw_scenarios(case, source, findings, shape, seed, fresh=True)
            return replace(problem, scenarios=replace(paths, gamma_h=gamma_h))
        days = unused_days(case, source, used, shape[0], gamma_h)
        return None if days is None else replace(problem, scenarios=days)
    drawn = fresh_outlook(source, problem.site.horizon, findings, shape, seed, gamma_h)
    return None if drawn is None else replace(problem, scenarios=drawn)


def flag_problems(
    *,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    gamma: float | None = None,
) -> list[str]:
    """What is wrong with the flags whatever the case, to report beside the case's own errors."""
    limits = (
        ("--prices", prices, 1, MOST_SCENARIOS),
        ("--weather", weather, 1, MOST_SCENARIOS),
        ("--seed", seed, 0, MOST_SEED),
    )
    problems = [
        f"{flag} {show(value)} must be a whole number from {low} to {high}."
        for flag, value, low, high in limits
        if value is not None and not is_whole(value, low, high)
    ]
    if gamma is not None and (fault := number_fault(gamma, NOT_NEGATIVE)):
        problems.append(f"--gamma {show(gamma)} {fault}")
    return problems
