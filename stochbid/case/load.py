"""Cases from a TOML file or from Python objects, through the same checks."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case import presets
from stochbid.case.case import Case
from stochbid.case.earlier import RELEASED_RULES
from stochbid.case.history_table import read_history
from stochbid.case.horizon_table import check_length, read_horizon
from stochbid.case.plausibility import warn_of_sizes
from stochbid.case.scenario_table import check_heat_load, read_gamma, read_outlook
from stochbid.case.sources import GivenWeather, History, Outlook
from stochbid.case.submission_table import read_submission, refuse_misplaced
from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.devices.additions import Addable, Additions, gather
from stochbid.devices.reading import read_site
from stochbid.errors import InputError
from stochbid.keys.files import Files
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, SHARE, Findings, Range, Table, is_whole, show
from stochbid.readers.tables.text import read_text

FORMAT = 1
PAPER_CASE = Path(__file__).with_name("paper.toml")

Keys = Mapping[str, Any]

_TOML_SLIPS = (
    ("Cannot (overwrite|declare)", "It is given twice: keep one. Each device starts with [[...]]."),
    ("^```", "Remove the Markdown fence."),
    ("[\u00a0\u200b\u202f]", "It holds a no-break or invisible space. Type the line again."),
    ("[“”„‘’]", "Use straight quotes."),
    (r"\\.*\n", "Write paths with forward slashes."),
    (r"= *-?\d+,\d", "Use a decimal point, and no thousands marks."),
)


def load_case(
    path: str | os.PathLike[str] | None = None,
    *,
    day: date | str | None = None,
    additions: Additions = None,
) -> Case:
    """Read and check a case file, or the built-in case if `path` is None.

    `day` overrides the file's. `additions` are your own devices, constraints and costs, or Python
    files that list them: the case file itself never runs any code. An `InputError` lists
    everything that is wrong.
    """
    file = PAPER_CASE if path is None else Path(path)
    if file.is_dir():
        file /= "case.toml"
    source = "the built-in case" if path is None else str(file)
    if not file.exists():
        raise InputError(
            f"{source}: there is no such file. Check the path, or write a case with "
            "`stochbid init DIR`."
        )
    notes: list[str] = []
    text = read_text(file, notes=notes)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: this is not valid TOML: {_explain(error, text)}") from None
    name = file.resolve().parent.name if file.stem == "case" else file.stem
    return _Recipe(tables, source, name, Files(file.parent), notes=tuple(notes)).case(
        day, additions
    )


def _explain(error: Exception, text: str) -> str:
    """The parser's complaint, the line that it points at, and the likeliest remedy."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip(" \t") if place else ""
    remedy = next(
        (remedy for pattern, remedy in _TOML_SLIPS if re.search(pattern, f"{line}\n{error}")),
        "Write key = value, with text in quotes and no unit after a number.",
    )
    return f"{error}{f': `{line[:80]}`' if line else ''}. {remedy}"


def build_case(
    *,
    grid: Keys | None = None,
    name: str | None = None,
    currency: str | None = None,
    horizon: Keys | None = None,
    load: Keys | None = None,
    generator: Sequence[Keys] | None = None,
    battery: Sequence[Keys] | None = None,
    flexible_load: Sequence[Keys] | None = None,
    wind_turbine: Sequence[Keys] | None = None,
    pv_array: Sequence[Keys] | None = None,
    real_time: Keys | None = None,
    scenarios: Keys | None = None,
    forecast: Keys | None = None,
    history: Keys | None = None,
    market: Keys | None = None,
    risk: Keys | None = None,
    submission: Keys | None = None,
    additions: Additions = None,
    **others: Any,
) -> Case:
    """Check a case given as one keyword for each table of the case file.

    A series may be a list, an array or a pandas Series. Scenarios may be an array or a DataFrame
    with one row a period and one column a scenario. History takes Series indexed by time.
    The inputs are copied, and paths are relative to the working directory.
    """
    tables = {
        "name": name,
        "currency": currency,
        "horizon": horizon,
        "grid": grid,
        "load": load,
        "generator": generator,
        "battery": battery,
        "flexible_load": flexible_load,
        "wind_turbine": wind_turbine,
        "pv_array": pv_array,
        "real_time": real_time,
        "scenarios": scenarios,
        "forecast": forecast,
        "history": history,
        "market": market,
        "risk": risk,
        "submission": submission,
        **others,
    }
    return _Recipe(_snapshot(tables), "build_case", "case", Files(Path())).case(None, additions)


def _snapshot(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _snapshot(member) for key, member in value.items()}
    if isinstance(value, list | tuple | range):
        return [_snapshot(member) for member in value]
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return value.item()
    return copy.deepcopy(value) if hasattr(value, "ndim") else value


@dataclass(frozen=True)
class _Recipe:
    """The tables as written and the files that they name: enough to make the case for any day."""

    tables: Keys
    source: str
    default_name: str
    files: Files
    additions: tuple[Addable, ...] = ()
    carried: bool = False
    notes: tuple[str, ...] = ()
    """On how the case file itself was read."""
    release: str | None = None
    """The earlier release whose reading of the tables is wanted."""

    def case(
        self, day: date | str | None, additions: Additions = None, carried: bool = False
    ) -> Case:
        findings = Findings(self.source)
        recipe = replace(self, additions=gather(additions, self.additions), carried=carried)
        case = recipe._read(findings, day, None)
        findings.raise_problems()
        return case

    def _as_released(self, day: date | str | None, release: str) -> Case:
        return replace(self, release=release).case(day, None, self.carried)

    def _read(self, findings: Findings, day: date | str | None, seen: SeriesReader | None) -> Case:
        top = Table(self.tables, "", findings)
        _check_format(top)
        name, currency = top.text("name"), top.text("currency") or ""
        horizon_table = top.table("horizon")
        first_release = self.release == "3fe7226"
        auction = None if first_release else _auction(self.tables.get("market"))
        horizon = read_horizon(horizon_table, day, auction)
        dated = day is not None or "day" in horizon_table
        if "history" in top and not dated:
            horizon_table.error(
                "a case with [history] needs the day to bid for. Add day = YYYY-MM-DD and "
                "timezone, or pass --day."
            )
        series = SeriesReader(
            horizon,
            self.files,
            currency,
            any_day="history" in top,
            averages_limits=bool(self.release),
        )
        if seen and not dated and "history" not in top:
            series.settle_length(seen)
            check_length(horizon_table, series.horizon)

        names: set[str] = set()
        load = top.table("load")
        fixed_kw = series.read(load, "fixed_kw", 0.0, NOT_NEGATIVE)
        load.close()
        site = read_site(top, series, names, self.additions)
        real_time_table = top.table("real_time")
        real_time = _read_real_time(real_time_table, series)
        scenarios: Outlook | History
        if "history" in top:
            scenarios = read_history(top, series, fixed_kw, load, real_time_table, auction)
            scenarios = replace(scenarios, sun_by_clock=bool(self.release))
        else:
            scenarios = read_outlook(top, series, fixed_kw, load, names)
        if not horizon.periods and not seen:
            # The data set the number of periods. This pass has measured them; the next is real.
            findings.problems, findings.warnings, findings.notes = [], [], []
            return self._read(findings, day, series)

        check_heat_load(top)
        gamma = read_gamma(real_time_table, series.horizon, scenarios)
        real_time_table.close()
        market = _read_market(top, horizon.step_minutes, currency, first_release)
        risk = _read_risk(top.table("risk"))
        submission = read_submission(top, _auction(self.tables.get("market")), self.files.folder)
        top.get("history")
        top.close("If it is a kind of device of your own, name its file with --additions.")
        warn_of_sizes(series.remarks, site.grid.import_limit_kw, site.grid.export_limit_kw)
        if self.carried and not findings.problems:
            site = site.operable(*_weather_limits(scenarios), with_targets=True)
        gives_way = not (self.carried or self.release)
        if series.length_is_known:
            weather = _weather_limits(scenarios)
            relaxed = site.giving_way(*weather)[0] if gives_way else site
            for fault in relaxed.conflicts(*weather):
                top.error(fault)
        elif not findings.problems:
            top.error(
                "nothing sets the number of periods. Give day and timezone in [horizon], or one "
                "series as a list."
            )
        return Case(
            name or self.default_name,
            currency,
            site,
            real_time,
            market,
            risk,
            scenarios,
            gamma,
            self.source,
            tuple(dict.fromkeys(findings.warnings)),
            tuple(dict.fromkeys([*self.notes, *findings.notes])),
            submission,
            gives_way=gives_way,
            _reload=self.case,
            _released=partial(self._as_released, day),
        )


def _check_format(top: Table) -> None:
    stated = top.get("format")
    if is_whole(stated, FORMAT + 1, 2**63):
        top.error(
            f"format = {show(stated)} is newer than this stochbid, which reads format {FORMAT}. "
            "Upgrade stochbid."
        )
        top.findings.raise_problems()
    if stated is not None and not is_whole(stated, FORMAT, FORMAT):
        top.error(f"format = {show(stated)} is not a case format. Write format = {FORMAT}.")


def _read_real_time(table: Table, series: SeriesReader) -> RealTime:
    real_time = RealTime(
        series.read(table, "premium_per_mwh", 0.0),
        series.read(table, "deviation_per_mwh", 0.0, NOT_NEGATIVE),
        series.read(table, "deviation_fraction", 0.15, NOT_NEGATIVE),
    )
    if (largest := real_time.deviation_fraction.max()) >= 2:
        table.warn(
            f"deviation_fraction = {show(largest)} means {100 * largest:g} % of the price. "
            f"For {largest:g} %, write {largest / 100:g}."
        )
    if "deviation_per_mwh" in table and "deviation_fraction" not in table:
        table.warn(
            "δ is deviation_per_mwh plus 15 % of the price, since deviation_fraction has its "
            "default. Write deviation_fraction = 0 for that amount alone, or 0.15 to keep both."
        )
    return real_time


def _read_risk(table: Table) -> Risk:
    level = Range("0 or more, and below 1", 0, 1, open_high=True)
    risk = Risk(
        table.number("cvar_weight", Risk.cvar_weight, SHARE),
        table.number("cvar_level", Risk.cvar_level, level),
    )
    if "cvar_level" in table and "cvar_weight" not in table:
        table.warn("cvar_level does not change the bids without cvar_weight. Set it above 0.")
    table.close()
    return risk


def _auction(market: object) -> presets.Preset | None:
    return presets.find_preset(market.get("preset")) if isinstance(market, Mapping) else None


def _read_market(
    top: Table, step_minutes: int, currency: str, released: bool
) -> MarketRules | None:
    table = top.table("market")
    if "market" not in top:
        return None
    keys = {key: table.get(key) for key in presets.KEYS}
    refuse_misplaced(table)
    table.close()
    try:
        rules = presets.market_rules(RELEASED_RULES if released else None, **keys)
    except InputError as error:
        for problem in error.problems:
            top.error(problem)
        return None
    top.findings.warnings += presets.preset_warnings(rules, step_minutes, currency)
    return rules


def _weather_limits(scenarios: Outlook | History) -> tuple[FloatArray, FloatArray]:
    """Each weather scenario's renewables and load, or infinity where they are not known yet."""
    unknown, none = np.full((1, 1), np.inf), np.zeros((1, 1))
    if isinstance(scenarios, History):
        load_kw = unknown if scenarios.load else scenarios.fixed_kw[None]
        return unknown if scenarios.renewables else none, load_kw
    weather = scenarios.weather
    if isinstance(weather, GivenWeather):
        weights = scenarios.weather_probabilities
        possible = np.ones(1, bool) if weights is None else weights != 0
        renewables_kw, load_kw = (
            kw[possible] if len(kw) == len(possible) > 1 and possible.any() else kw
            for kw in (weather.renewables_kw, weather.load_kw)
        )
        return renewables_kw, load_kw
    load_kw = unknown if weather.load.standard_error.any() else weather.load.mean[None]
    return unknown if weather.renewables or weather.turbines or weather.pv_arrays else none, load_kw
