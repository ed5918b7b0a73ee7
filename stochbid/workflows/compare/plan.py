"""What a comparison runs: which methods, on which scenario sets, within which limits."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from stochbid.errors import InputError, attempt
from stochbid.problem.prepare import Prepared, flag_problems, prepare
from stochbid.problem.problem import Problem
from stochbid.solver.options import Options
from stochbid.workflows.inputs import Keywords, open_case, options_in, sizes_in

T = TypeVar("T")

METHODS = {
    "ef": "Extensive form",
    "ph": "PH, compiled",
    "ph-pyomo": "PH, Pyomo",
    "textbook": "Textbook PH",
}
TEXTBOOK_ONLY = ("rho", "max_iterations")
SHRINKINGS = (8, 4, 2)
"""Without --sizes, the case's own counts are divided by these, and then taken as they are."""


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    currency: str
    problems: tuple[Problem, ...]  # smallest first
    methods: dict[str, Options]
    memory_limit_gb: float | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def options(self) -> Options:
        """The options of one of the methods, for the gap and the time limit that all share."""
        return next(iter(self.methods.values()))


def size_of(problem: Problem) -> str:
    return f"{problem.scenarios.price_count}x{problem.scenarios.weather_count}"


def make_plan(keywords: Keywords) -> Plan:
    """Make every scenario set now, so that all faults are refused at once, before any run."""
    sizes, methods, solver = keywords["sizes"], keywords["methods"], keywords["solver"]
    memory_limit, others = keywords["memory_limit"], sizes_in(keywords)
    faults = flag_problems(**others)

    def tried(step: Callable[..., T], *arguments: object) -> T | None:
        return attempt(lambda: step(*arguments), faults)

    def options_of(method: str) -> Options:
        from stochbid.solver.hedging.stages import CURVE_METHODS  # these start MPI
        from stochbid.solver.methods import check_stages

        if method not in METHODS:
            raise InputError(f'--methods: "{method}" is unknown. Use {", ".join(METHODS)}.')
        own = {
            "method": method.removesuffix("-pyomo"),
            "subproblems": "pyomo" if method == "ph-pyomo" else None,
            "solver": "highs" if method == "ph" else solver,
        }
        others = {} if method == "textbook" else dict.fromkeys(TEXTBOOK_ONLY)
        if own["method"] != "ph":
            others["stages"] = None
        options = options_in({**keywords, **own, **others})
        check_stages(CURVE_METHODS[options.method], options)
        return options

    if memory_limit is not None and not 0 < memory_limit < math.inf:
        faults.append(f"--memory-limit: {memory_limit} must be a positive number of gigabytes.")
    names = methods.split(",") if isinstance(methods, str) else methods or [""]
    chosen = {name: o for name in map(str.strip, names) if (o := tried(options_of, name))}
    if solver != "highs" and list(chosen) == ["ph"]:
        faults.append(f"--solver {solver}: the method ph runs on HiGHS only. Add ef or ph-pyomo.")
    if "textbook" not in map(str.strip, names):
        faults += (
            f"--{name.replace('_', '-')} is for the method textbook. Add that to --methods."
            for name in TEXTBOOK_ONLY
            if keywords.get(name) is not None
        )
    if keywords.get("stages") is not None and not {"ph", "ph-pyomo"} & {*map(str.strip, names)}:
        faults.append("--stages is for the methods ph and ph-pyomo. Add one to --methods.")
    shapes = None if sizes is None else tried(parse_sizes, sizes) or []
    case = tried(open_case, keywords["case"], keywords)
    if case and case.market and case.market.orders == "blocks":
        faults.append(
            f"{case.source}: compare times each method to a proven gap, which a group of blocks "
            'seldom reaches. Set orders = "curves" in [market].'
        )
    if case is None:
        raise InputError(faults)

    def sized(prices: int | None, weather: int | None) -> Prepared:
        try:
            return prepare(case, prices=prices, weather=weather, **others)
        except InputError as error:
            label = f"--sizes {prices}x{weather}: " if prices else ""
            lines = (line if line in faults else label + line for line in error.problems)
            raise InputError(lines) from None

    notes: list[str] = []
    if shapes is None:
        own = tried(sized, None, None)
        sets = [*_smaller(own.problem, sized, notes), own] if own else []
    else:
        sets = [made for shape in shapes if (made := tried(sized, *shape))]
    if faults:
        raise InputError(faults)
    by_size = {size_of(made.problem): made for made in sets}
    sets = sorted(by_size.values(), key=lambda made: len(made.problem.scenarios))
    for made in sets:
        notes += (f"{size_of(made.problem)}: {n}" for n in made.notes if n not in case.notes)
    return Plan(
        case.name,
        case.currency,
        tuple(made.problem for made in sets),
        chosen,
        memory_limit,
        tuple(dict.fromkeys(line for made in sets for line in made.warnings)),
        (*case.notes, *notes),
    )


def parse_sizes(sizes: str | Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    if not isinstance(sizes, str):
        sizes = ",".join(
            "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)
            for size in sizes
        )
    pattern = re.compile(r"\s*([1-9][0-9]{0,8})\s*[xX×]\s*([1-9][0-9]{0,8})\s*")
    matches = {item: pattern.fullmatch(item) for item in sizes.split(",")}
    if wrong := [item for item, match in matches.items() if not match]:
        raise InputError(
            f'--sizes: "{item.strip()}" is not PRICESxWEATHER. Write, say, 5x4,20x15.'
            for item in wrong
        )
    return [(int(match[1]), int(match[2])) for match in matches.values() if match]


def _smaller(
    largest: Problem, sized: Callable[[int, int], Prepared], notes: list[str]
) -> list[Prepared]:
    """A case may not allow other counts than its own, as when it gives Γ by scenario."""
    counts = largest.scenarios.price_count, largest.scenarios.weather_count
    shapes = {(math.ceil(counts[0] / k), math.ceil(counts[1] / k)) for k in SHRINKINGS}
    sets = []
    for shape in sorted(shapes - {counts, (1, 1)}):
        try:
            sets.append(sized(*shape))
        except InputError as error:
            notes.append(f"A smaller size was left out. {error.problems[0]}")
    return sets
