"""Read a command's case and flags on every rank, and refuse all their faults at once."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from stochbid.backends.attach import check_solver
from stochbid.case.case import Case
from stochbid.case.load import load_case
from stochbid.errors import InputError, attempt
from stochbid.problem.prepare import flag_problems, prepare
from stochbid.problem.problem import Problem
from stochbid.report.folder import check_writable
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.files import Labels


def read_inputs(
    team: Team,
    path: Path | None,
    day: str | None,
    sizes: dict[str, Any],
    make_options: Callable[[], Options],
    *,
    bidding: bool = True,
) -> tuple[Case, Problem, Labels, Options]:
    """`sizes` holds the flags that `prepare` takes. Collective over `team`."""

    def read() -> tuple[Case, Problem, Labels, Options]:
        problems = flag_problems(**sizes)

        case = attempt(lambda: load_case(path, day=day), problems)
        prepared = attempt(lambda: prepare(case, **sizes), problems) if case else None
        if options := attempt(make_options, problems):
            attempt(lambda: check_solver(options), problems)
        if problems or not (case and prepared and options):
            raise InputError(problems)
        return case, prepared.problem, Labels.of(case, prepared, bidding=bidding), options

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


def write_results(team: Team, write: Callable[[], Path | None]) -> Path | None:
    """Write on the leader, which learns where the report went. A signal now comes too late."""
    with Clock().catching_signals(), team.guard():
        return team.together(write if team.leads else lambda: None)
