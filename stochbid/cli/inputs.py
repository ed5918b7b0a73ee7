"""Read a command's case and flags on every rank, and refuse all their faults at once."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from stochbid.case.case import Case
from stochbid.case.load import load_case
from stochbid.errors import InputError
from stochbid.report.bid_files import Labels
from stochbid.report.folder import check_writable
from stochbid.scenarios.build import flag_problems, prepare
from stochbid.scenarios.problem import Problem
from stochbid.solver.backend import check_solver
from stochbid.solver.options import Options
from stochbid.solver.team import Team

T = TypeVar("T")


def read_inputs(
    team: Team,
    path: Path | None,
    day: str | None,
    sizes: dict[str, Any],
    make_options: Callable[[], Options],
) -> tuple[Case, Problem, Labels, Options]:
    """`sizes` holds the flags that `prepare` takes. Collective over `team`."""

    def read() -> tuple[Case, Problem, Labels, Options]:
        problems = flag_problems(**sizes)

        def attempt(step: Callable[[], T]) -> T | None:
            try:
                return step()
            except InputError as error:
                problems.extend(line for line in error.problems if line not in problems)
                return None

        case = attempt(lambda: load_case(path, day=day))
        prepared = attempt(lambda: prepare(case, **sizes)) if case else None
        if options := attempt(make_options):
            attempt(lambda: check_solver(options))
        if problems or not (case and prepared and options):
            raise InputError(problems)
        labels = Labels(case.name, case.currency, prepared.warnings, prepared.notes)
        return case, prepared.problem, labels, options

    inputs = team.together(read)
    if len(set(team.exchange(inputs[1].fingerprint))) > 1:
        raise InputError(
            "The ranks read different inputs. Put the case and its files where every node sees "
            "the same copy, and use one Python environment on all of them."
        )
    return inputs


def claim_folder(team: Team, out: Path, names: Iterable[str]) -> None:
    """Find out now, not after the solve, that the results cannot be written."""
    team.on_leader(lambda: check_writable(out, names))
