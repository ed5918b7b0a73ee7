"""From the keywords of a public function to its case, its problem and its options."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin

import numpy as np

from stochbid.backends.attach import check_solver
from stochbid.case.case import Case
from stochbid.case.load import load_case
from stochbid.errors import InputError, attempt
from stochbid.keys.table import is_whole, show
from stochbid.migrations.releases import released_problem
from stochbid.problem.prepare import flag_problems, prepare
from stochbid.problem.problem import Problem
from stochbid.solver.options import Options
from stochbid.workflows.labels import Labels

AnyPath = str | os.PathLike[str]
AnyCase = Case | AnyPath | None
"""None is the built-in case."""
Keywords = Mapping[str, Any]
Extensions = Sequence[type | AnyPath] | type | AnyPath | None
"""Subclasses of mpi-sppy's `Extension`, or where to find them, as `file.py:Name`."""
RhoSetter = Callable[..., object] | str | None
Stages = Iterable[str] | str | None
"""Names, or one text with commas between them."""
PhOptions = Mapping[str, Any] | str | None

_TAKEN_FOR: dict[type, Any] = {float: Real, int: Real, bool: Integral | np.bool_ | None}
_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    str: "text",
    os.PathLike: "a path",
    type: "a class",
    Mapping: "a dict",
    Callable: "a function",
    NoneType: "None",
}


class Inputs(NamedTuple):
    case: Case
    problem: Problem
    labels: Labels
    options: Options


def open_case(source: AnyCase, keywords: Keywords) -> Case:
    """The case that a job works on. Every keyword that changes the case itself acts here."""
    day, additions = keywords.get("day"), keywords.get("additions")
    if not isinstance(source, Case):
        return load_case(source, day=day, additions=additions)
    return source._reload(day or source.site.horizon.day, additions) if day or additions else source


def sizes_in(keywords: Keywords) -> dict[str, Any]:
    """Those of the keywords that `prepare` takes."""
    return {k: keywords[k] for k in ("prices", "weather", "seed", "gamma") if k in keywords}


def options_in(keywords: Keywords) -> Options:
    """Each field of `Options` comes from the keyword of its name, if there is one."""
    if "extensions" in keywords:
        from stochbid.solver.hedging.loading import load_keywords

        keywords = {**keywords, **load_keywords(keywords)}
    if (stages := keywords.get("stages")) is not None:
        names = stages.split(",") if isinstance(stages, str) else stages
        keywords = {**keywords, "stages": tuple(re.sub("[-_]", " ", str(n)).strip() for n in names)}
    options = Options(**{f.name: keywords[f.name] for f in fields(Options) if f.name in keywords})
    check_solver(options)
    return options


def read_inputs(keywords: Keywords) -> Inputs:
    """The faults of the case and of the keywords are refused together."""
    problems = flag_problems(**(sizes := sizes_in(keywords)))
    case = attempt(lambda: open_case(keywords["case"], keywords), problems)
    prepared = attempt(lambda: prepare(case, **sizes), problems) if case else None
    options = attempt(lambda: options_in(keywords), problems)
    if prepared and options and options.stages is not None:
        from stochbid.solver.methods import check_stages, method_for

        attempt(partial(check_stages, method_for(prepared.problem, options), options), problems)
    if problems or not (case and prepared and options):
        raise InputError(problems)
    if options.resume:
        options = replace(options, released=cache(partial(released_problem, case, **sizes)))
    return Inputs(case, prepared.problem, Labels.of(case, prepared), options)


def scenario_number(problem: Problem, scenario: tuple[int, int]) -> int:
    """From (price, weather), as users count them."""
    counts = problem.scenarios.price_count, problem.scenarios.weather_count
    pair = scenario if isinstance(scenario, tuple | list) else ()
    if len(pair) != 2 or not all(is_whole(k, 1, n) for k, n in zip(pair, counts, strict=True)):
        raise InputError(f"scenario: {scenario!r} is not a pair from (1, 1) to {counts}.")
    return int((scenario[0] - 1) * counts[1] + scenario[1] - 1)


def kinds_of(hint: Any) -> list[Any]:
    """The classes that an annotation allows, without their parameters."""
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    return [get_origin(member) or member for member in members]


def check_types(function: Callable[..., object], keywords: Keywords) -> None:
    """Refuse what `function`'s annotations rule out. One in quotes is left to the function."""
    problems = []
    for name, value in keywords.items():
        kinds = kinds_of(hint := function.__annotations__[name])
        if not isinstance(hint, str) and not any(_is_a(value, kind) for kind in kinds):
            *others, last = dict.fromkeys(map(_words, kinds))
            wanted = f"{', '.join(others)} or {last}" if others else last
            problems.append(f"{name}: {show(value)} is of the wrong type. Give {wanted}.")
    if problems:
        raise InputError(problems)


def _is_a(value: object, kind: type) -> bool:
    if kind is not str and issubclass(kind, Iterable):
        return isinstance(value, Iterable) and not isinstance(value, str)
    return isinstance(value, _TAKEN_FOR.get(kind, kind))


def _words(kind: type) -> str:
    return _WORDS.get(kind, "a list" if issubclass(kind, Iterable) else f"a {kind.__name__}")
