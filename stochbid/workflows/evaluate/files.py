"""The files of an evaluation."""

from functools import partial
from pathlib import Path
from typing import Any

from stochbid.report.block_figures import chances
from stochbid.report.folder import csv_text, json_text
from stochbid.report.shared_folder import publish_beside
from stochbid.report.versions import library_versions
from stochbid.workflows.evaluate.confidence import LEVEL, Interval
from stochbid.workflows.evaluate.page import KIND, evaluation_page
from stochbid.workflows.evaluate.run import QUANTILES, Score, Verdict
from stochbid.workflows.labels import FORMAT, Labels
from stochbid.workflows.spreads import by_period

EVALUATION_FILES = ("evaluation.json", "evaluation.csv", "evaluation.html")
SCENARIO_COLUMNS = (
    *("sample", "price_scenario", "weather_scenario", "probability"),
    *("cost", "price_risk", "regret", "imbalance_kwh", "shed_kwh"),
)
_SAMPLES = ("in_sample", "out_of_sample")


def write_evaluation(
    folder: Path, verdict: Verdict, labels: Labels, source: str, report: bool
) -> Path | None:
    """`source` names the bids. Returns where the report went."""
    files = {
        "evaluation.json": json_text(evaluation_summary(verdict, labels, source)),
        "evaluation.csv": csv_text(SCENARIO_COLUMNS, scenario_rows(verdict)),
    }
    page = partial(evaluation_page, verdict, labels, source) if report else None
    return publish_beside(folder, files, KIND, page)


def evaluation_summary(verdict: Verdict, labels: Labels, source: str) -> dict[str, Any]:
    problem, outside = verdict.in_sample.trial.problem, verdict.out_of_sample
    return {
        "format": FORMAT,
        "name": labels.name,
        "currency": labels.currency or None,
        "bids": source,
        "confidence_level": LEVEL,
        "cvar_level": problem.risk.cvar_level,
        "seed": problem.scenarios.seed,
        "input_hash": problem.fingerprint,
        "versions": library_versions(),
        "warnings": [*verdict.warnings, *labels.warnings],
        "notes": list(labels.notes),
        "in_sample": _figures(verdict.in_sample),
        "out_of_sample": _figures(outside) if outside else None,
        "stress_test": [event._asdict() for event in verdict.stress.events],
        "blocks": _group(verdict),
    }


def scenario_rows(verdict: Verdict) -> list[tuple[Any, ...]]:
    rows = []
    for sample, s in zip(_SAMPLES, verdict.scores, strict=False):
        weather_count = s.trial.problem.scenarios.weather_count
        measures = (s.costs, s.price_risk, s.regret, s.imbalance_kwh, s.shed_kwh)
        columns = [s.weights.tolist(), *((x.round(6) + 0.0).tolist() for x in measures)]
        for number, values in enumerate(zip(*columns, strict=True)):
            p, w = divmod(number, weather_count)
            rows.append((sample, p + 1, w + 1, *values))
    return rows


def _group(verdict: Verdict) -> dict[str, Any] | None:
    if (group := verdict.curves.blocks) is None:
        return None
    nones = (float(chances(group, score.trial.problem)[-1]) for score in verdict.scores)
    return {
        "count": len(group),
        "probability_of_none": dict(zip(_SAMPLES, nones, strict=False)),
        "cost_if_rejected": verdict.stress.cost_if_rejected,
    }


def _figures(score: Score) -> dict[str, Any]:
    costs, trial = score.costs, score.trial
    return {
        "title": trial.title,
        "source": trial.source,
        "meaning": trial.meaning,
        "scenarios": len(costs),
        "mean_cost": score.mean(costs),
        "mean_cost_bound": score.mean(score.bounds),
        "confidence_interval": _ends(score.interval(costs)),
        "mean_price_risk": score.mean(score.price_risk),
        "cost_std": score.std(costs),
        "quantiles": dict(zip(map(str, QUANTILES), score.quantiles(), strict=True)),
        "cvar": score.cvar,
        "worst_cost": float(costs.max()),
        "mean_regret": score.mean(score.regret),
        "regret_interval": _ends(score.interval(score.regret)),
        "imbalance_mean_kwh": score.mean(score.imbalance_kwh),
        "imbalance_std_kwh": score.std(score.imbalance_kwh),
        "shed_mean_kwh": score.mean(score.shed_kwh),
        "imbalance_kw": by_period(score.imbalance),
    }


def _ends(interval: Interval | None) -> list[float] | None:
    return list(interval) if interval else None
