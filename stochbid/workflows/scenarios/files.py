"""The files of a scenario set, in the layout that `[scenarios]` reads."""

import hashlib
import json
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.problem.problem import Problem
from stochbid.report.folder import csv_text, json_text
from stochbid.report.shared_folder import publish_beside
from stochbid.report.versions import library_versions
from stochbid.scenarios.set import ScenarioSet
from stochbid.workflows.labels import FORMAT, Labels
from stochbid.workflows.scenarios.page import KIND, scenarios_page

SUMMARY = "scenarios.json"
WEATHER = {"renewables_kw": "renewables", "load_kw": "load", "heat_load_kw": "heat"}
SCENARIO_FILES = (
    *(SUMMARY, "scenarios.html", "probabilities.csv", "prices.csv"),
    *(f"{name}.csv" for name in WEATHER.values()),
)
PROBABILITY_COLUMNS = ("price_scenario", "weather_scenario", "probability", "made_up")

_PLAIN_NAME = "[a-z][a-z0-9_]{0,59}"
"""Such a name is safe in a file's name on every system, even one that ignores case."""
_DATA_FILE = re.compile(rf"data_({_PLAIN_NAME}|\d+)\.csv")


class Columns(NamedTuple):
    names: list[str]
    values: FloatArray  # (columns, periods)

    @property
    def text(self) -> str:
        rows = ([t, *row] for t, row in enumerate((self.values.T + 0.0).tolist(), 1))
        return csv_text(["period", *self.names], rows)


def series_tables(s: ScenarioSet) -> dict[str, Columns]:
    """The prices and the site's weather, by their keys in `[scenarios]`."""
    tables = {"prices": Columns(_price_names(s), s.prices_per_mwh)}
    for field, kw in s.power.items():
        if kw.any() or field == "heat_load_kw":
            tables[WEATHER[field]] = _weather_columns(s, kw)
    return tables


def data_tables(s: ScenarioSet) -> dict[str, Columns]:
    """The user's own series, by their keys in `[scenarios.data]`."""
    return {name: _weather_columns(s, values) for name, values in s.data}


def data_files(s: ScenarioSet) -> dict[str, str]:
    """The file of each of the user's series. A name that is not plain gives way to a number."""
    return {
        name: f"data_{name if re.fullmatch(_PLAIN_NAME, name) else number}.csv"
        for number, (name, _) in enumerate(s.data, 1)
    }


def _price_names(s: ScenarioSet) -> list[str]:
    real = s.price_count - s.made_up
    return [f"{'price' if p < real else 'made_up'}_{p + 1}" for p in range(s.price_count)]


def _weather_columns(s: ScenarioSet, values: FloatArray) -> Columns:
    weather = [f"weather_{w + 1}" for w in range(s.weather_count)]
    if values.shape[:2] == (1, 1):
        return Columns(["every_scenario"], values[0])
    if not s.is_linked:
        return Columns(weather, values[0])
    names = [f"{p}_{w}" for p in _price_names(s) for w in weather]
    return Columns(names, s.pick(values, np.arange(len(s))))


def probability_rows(s: ScenarioSet) -> list[tuple[int, int, float, int]]:
    pairs = np.ndindex(s.price_count, s.weather_count)
    rows = zip(pairs, s.probabilities.tolist(), s.is_ordinary, strict=True)
    return [(p + 1, w + 1, probability, int(not real)) for (p, w), probability, real in rows]


def scenarios_summary(problem: Problem, labels: Labels) -> dict[str, Any]:
    s, horizon = problem.scenarios, problem.site.horizon
    weather = s.probabilities if s.is_linked else s.weather_probabilities[0]
    return {
        "format": FORMAT,
        "name": labels.name,
        "currency": labels.currency or None,
        "day": horizon.day and horizon.day.isoformat(),
        "step_minutes": horizon.step_minutes,
        "periods": horizon.periods,
        "price_count": s.price_count,
        "weather_count": s.weather_count,
        "made_up": s.made_up,
        "weather_is_linked": s.is_linked,
        "seed": s.seed,
        "input_hash": problem.fingerprint,
        "versions": library_versions(),
        "warnings": list(labels.warnings),
        "notes": list(labels.notes),
        "price_probabilities": s.price_probabilities.tolist(),
        "weather_probabilities": weather.tolist(),
        "pairing": "paired" if s.paired else "product",
        "data_files": data_files(s),
    }


def write_scenarios(folder: Path, problem: Problem, labels: Labels, report: bool) -> Path | None:
    """Returns where the report went.

    A case's own data often have these files' names. So only what an earlier run wrote, and
    nobody has changed since, is replaced.
    """
    s, earlier = problem.scenarios, _written_before(folder)
    files = {f"{name}.csv": columns.text for name, columns in series_tables(s).items()}
    names = data_files(s)
    files |= {names[name]: columns.text for name, columns in data_tables(s).items()}
    files["probabilities.csv"] = csv_text(PROBABILITY_COLUMNS, probability_rows(s))
    checksums = {name: _checksum(text.encode()) for name, text in files.items()}
    if taken := [name for name in files if (folder / name).exists() and name not in earlier]:
        raise InputError(
            f"--out: {folder / name} is not as `stochbid scenarios` wrote it, so it may be your "
            "own data. Nothing was written. Choose another folder, or move it."
            for name in taken
        )
    summary = json_text(scenarios_summary(problem, labels) | {"sha256": checksums})
    page = partial(scenarios_page, problem, labels) if report else None
    return publish_beside(folder, {SUMMARY: summary} | files, KIND, page, earlier)


def _written_before(folder: Path) -> list[str]:
    try:
        checksums = json.loads((folder / SUMMARY).read_bytes())["sha256"]
        ours = [name for name in checksums if name in SCENARIO_FILES or _DATA_FILE.fullmatch(name)]
        there = [name for name in ours if (folder / name).exists()]
        return [n for n in there if _checksum((folder / n).read_bytes()) == checksums[n]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
