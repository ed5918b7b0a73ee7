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
from stochbid.workflows.evaluate.run import QUANTILES, Evaluation, Score
from stochbid.workflows.labels import FORMAT, NO_BLOCK, Labels
from stochbid.workflows.spreads import by_period

EVALUATION_FILES = ("evaluation.json", "evaluation.csv", "evaluation.html")
SCENARIO_COLUMNS = (
    *("sample", "price_scenario", "weather_scenario", "probability"),
    *("cost", "price_risk", "regret", "imbalance_kwh", "shed_kwh"),
)
_SAMPLES = ("in_sample", "out_of_sample")


def write_evaluation(
    folder: Path, evaluation: Evaluation, labels: Labels, source: str, report: bool
) -> Path | None:
    """`source` names the bids. Returns where the report went."""
    files = {
        "evaluation.json": json_text(evaluation_summary(evaluation, labels, source)),
        "evaluation.csv": csv_text(SCENARIO_COLUMNS, scenario_rows(evaluation)),
    }
    page = partial(evaluation_page, evaluation, labels, source) if report else None
    return publish_beside(folder, files, KIND, page)


def evaluation_summary(evaluation: Evaluation, labels: Labels, source: str) -> dict[str, Any]:
    problem, outside = evaluation.in_sample.trial.problem, evaluation.out_of_sample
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
        "warnings": [*evaluation.warnings, *labels.warnings],
        "notes": list(labels.notes),
        "in_sample": _figures(evaluation.in_sample),
        "out_of_sample": _figures(outside) if outside else None,
        "stress_test": [event._asdict() for event in evaluation.stress.events],
        "blocks": _group(evaluation),
    }


def scenario_rows(evaluation: Evaluation) -> list[tuple[Any, ...]]:
    rows = []
    for sample, s in zip(_SAMPLES, evaluation.scores, strict=False):
        weather_count = s.trial.problem.scenarios.weather_count
        measures = (s.costs, s.price_risk, s.regret, s.imbalance_kwh, s.shed_kwh)
        columns = [s.weights.tolist(), *((x.round(6) + 0.0).tolist() for x in measures)]
        for number, values in enumerate(zip(*columns, strict=True)):
            p, w = divmod(number, weather_count)
            rows.append((sample, p + 1, w + 1, *values))
    return rows


def _group(evaluation: Evaluation) -> dict[str, Any] | None:
    if (group := evaluation.curves.blocks) is None:
        return None
    nones = (float(chances(group, score.trial.problem)[-1]) for score in evaluation.scores)
    return {
        "count": len(group),
        "probability_of_none": dict(zip(_SAMPLES, nones, strict=False)),
        "cost_if_rejected": evaluation.stress.cost_if_rejected,
        "cost_if_rejected_is": NO_BLOCK,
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
        "mean_cost_bound_holds_for": "any dispatch under these bids (other bids may cost less)",
    }


def _ends(interval: Interval | None) -> list[float] | None:
    return list(interval) if interval else None
