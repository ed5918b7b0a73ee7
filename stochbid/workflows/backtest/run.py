"""Replay a history case's days: bid, clear, operate and settle, with the ranks side by side."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from stochbid.case.case import Case
from stochbid.case.sources import History
from stochbid.devices.site import State
from stochbid.errors import InputError, SolveError
from stochbid.migrations.releases import model_has_changed, prepare_released, released_case
from stochbid.problem.prepare import prepare
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.backtest.day import (
    RUNS,
    SPECULATOR,
    Bids,
    Day,
    Run,
    Skipped,
    place_bids,
    read_day,
    run_day,
)
from stochbid.workflows.backtest.events import result_warnings
from stochbid.workflows.backtest.forecasts import day_forecasts
from stochbid.workflows.backtest.journal import FORMAT, Entry, Journal
from stochbid.workflows.backtest.plan import Plan
from stochbid.workflows.backtest.refusals import (
    bids_blocks,
    case_problems,
    check_same_inputs,
    nothing_to_replay,
)
from stochbid.workflows.backtest.result import Backtest, leading_settlement
from stochbid.workflows.backtest.settlement import Replayed

T = TypeVar("T")

DAYS_A_RANK = 6
"""The days that each rank bids for between two exchanges. More of them even out the waiting."""


def replay(
    case: Case,
    plan: Plan,
    team: Team | None = None,
    *,
    journal: Path | None = None,
    resume: bool = False,
    clock: Clock | None = None,
    on_progress: Callable[[int, date, list[Replayed]], None] | None = None,
) -> Backtest:
    """Collective over `team`. `on_progress` is told the days gone by, the last, and the results."""
    team, clock = team or Team.world(), clock or Clock()
    if problems := case_problems(case, plan.settlement, plan.reject_blocks):
        raise InputError(problems)
    with team.failing_together():
        check_same_inputs(case, team)
        kept = team.together(lambda: Journal(journal if team.leads else None, resume))
        run = _Replay(case, plan, team, clock, kept, *team.broadcast((kept.entries, kept.warnings)))
        size = DAYS_A_RANK * team.size if team.size > 1 else 1
        size = min(size, _lag(case)) if _remembers(case) else size
        for gone in range(0, plan.count, size):
            dates = [plan.first + timedelta(k) for k in range(gone, min(gone + size, plan.count))]
            run.advance(dates)
            if run.failure:
                break
            if on_progress and team.leads:
                on_progress(gone + len(dates), dates[-1], run.days)
    if run.failure and not run.days:
        raise run.failure
    stopped = [f"The replay stopped early, at {run.failure}"] if run.failure else []
    if not run.days:
        raise InputError(nothing_to_replay(case, plan, run.skipped))
    return Backtest(
        case.name,
        case.currency,
        plan,
        run.days,
        run.skipped,
        min(len(run.saved), len(run.days)),
        (
            *stopped,
            *result_warnings(run.days),
            *run.journal_warnings,
            *run.release_warnings(),
            *run.input_warnings(),
        ),
        case.site.unaudited,
        team.size,
        clock.elapsed,
        str(run.failure) if run.failure else None,
        bids_blocks(case),
        leading_settlement(case, plan, run.days),
    )


@dataclass
class _Replay:
    """Days are bid side by side, since no bid rests on its eve's run. So are policies operated."""

    case: Case
    plan: Plan
    team: Team
    clock: Clock
    journal: Journal
    saved: list[Entry]
    journal_warnings: list[str]
    days: list[Replayed] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    failure: SolveError | None = None
    _states: dict[str, State] = field(default_factory=dict)
    _warned: dict[str, date] = field(default_factory=dict)
    _key: str = ""
    _outdated: list[date] = field(default_factory=list)
    """The saved days that today's release would replay otherwise."""

    def advance(self, dates: list[date]) -> None:
        """Replay these days, or take them from the journal."""
        new: list[tuple[Day, str]] = []
        read = self._side_by_side(len(dates), lambda k: self._read(dates[k]))
        for when, today in zip(dates, read, strict=True):
            day = self._as_saved(when, today)
            if isinstance(day, Skipped):
                self.skipped.append(day)
                continue
            warnings = today.warnings if isinstance(today, Day) else ()
            self._warned = dict.fromkeys(warnings, day.day) | self._warned
            self._key = self._key_after(day)
            if len(self.days) < len(self.saved):
                self._record(day, self._saved_entry(day))
            else:
                new.append((day, self._key))
        days = [day for day, _ in new]
        tried = self._side_by_side(len(days), lambda k: self._bid(days[k]))
        bids = cast(list[Bids], list(takewhile(lambda bid: isinstance(bid, Bids), tried)))
        operated = self._side_by_side(len(RUNS), lambda k: self._operate(RUNS[k], days, bids))
        runs = [each for each, _ in operated]
        failures = {d.day: e for d, e in zip(days, tried, strict=True) if isinstance(e, SolveError)}
        for _, failed in operated:
            failures = failed | failures
        if failures:
            first = min(failures)
            self.failure, days = failures[first], [day for day in days if day.day < first]
            self.skipped = [skip for skip in self.skipped if skip.day < first]
        entries = [
            Entry(
                key,
                (bid.cost, bid.lower_bound, bid.gap_reached),
                {
                    name: run[day.day]
                    for name, run in zip(RUNS, runs, strict=True)
                    if day.day in run
                },
                bid_warnings=bid.warnings,
                curve_response=bid.curve_response,
            )
            for (day, key), bid in zip(new[: len(days)], bids, strict=False)
        ]
        self.team.on_leader(lambda: self.journal.add(entries))
        for day, entry in zip(days, entries, strict=True):
            self._record(day, entry)

    def input_warnings(self) -> list[str]:
        """The case's own, then the scenarios', each with the first day that had it."""
        by_day = sorted(self._warned.items(), key=lambda item: item[1])
        others = [f"{day}: {text}" for text, day in by_day if text not in self.case.warnings]
        return [*self.case.warnings, *others]

    def _read(
        self, day: date, released: Case | None = None, version: int = FORMAT
    ) -> Day | Skipped:
        plan = self.plan
        make = partial(prepare, **plan.sizes)
        if released:
            make = partial(prepare_released, version=version, **plan.sizes)
        first, needs_real_time = day == plan.first, plan.settlement != "band"
        return read_day(released or self.case, day, first, needs_real_time, make)

    def _key_after(self, day: Day) -> str:
        inputs = f"{self._key} {day.fingerprint} {self.plan.identity}"
        return hashlib.sha256(inputs.encode()).hexdigest()

    def _as_saved(self, when: date, today: Day | Skipped) -> Day | Skipped:
        """The day as the release that saved the next entry saw it, which alone matches that."""
        if len(self.days) >= len(self.saved):
            return today
        entry = self.saved[len(self.days)]
        if entry.format == FORMAT:
            return today
        if entry.format > 1 and isinstance(today, Day) and self._key_after(today) == entry.key:
            if model_has_changed(today.known.problem.site, entry.format):
                self._outdated.append(when)
            return today
        if (case := released_case(self.case, entry.format)) is None:
            return today
        then = self._read(when, case, entry.format)
        if isinstance(then, Day) or isinstance(today, Day):
            self._outdated.append(when)
        return then

    def release_warnings(self) -> list[str]:
        if not (old := self._outdated):
            return []
        return [
            f"The days from {old[0]} to {old[-1]} came from an earlier release, and were kept as "
            "they were. Their bids, operation, expected costs and bounds rest on that release's "
            "scenarios, limits, curves and rules for reserve. Drop --resume to replay them."
        ]

    def _bid(self, day: Day) -> Bids | SolveError:
        ended = [each for each in self.days if (day.day - each.day).days >= _lag(self.case)]
        runs = ended[-1].runs if ended and _remembers(self.case) else {}
        states = {name: run.state for name, run in runs.items()}
        try:
            return place_bids(day.known, self.plan.gap, self.plan.abs_gap, states)
        except SolveError as error:
            return SolveError(f"{day.day}, the bid: {error}")

    def _operate(
        self, name: str, days: list[Day], bids: list[Bids]
    ) -> tuple[dict[date, Run], dict[date, SolveError]]:
        """The days up to the first that fails, and that one's error."""
        runs: dict[date, Run] = {}
        state = self._states.get(name)
        for day, bid in zip(days, bids, strict=False):
            if name != SPECULATOR or np.isfinite(day.real.real_time_per_mwh).all():
                try:
                    runs[day.day] = run_day(name, day, bid, state, self.plan.rejects(day.day))
                except SolveError as error:
                    failure = SolveError(f"{day.day}, operating under {name}: {error}")
                    return runs, {day.day: failure}
                state = runs[day.day].state
        return runs, {}

    def _saved_entry(self, day: Day) -> Entry:
        if (entry := self.saved[len(self.days)]).key != self._key:
            raise InputError(
                f"--resume: from {day.day} on, the saved days came from another case, other data "
                "or other flags. They were left alone. Restore those inputs, or drop --resume."
            )
        return entry

    def _record(self, day: Day, entry: Entry) -> None:
        problem, real = day.known.problem, day.real
        assert real.dual_per_mwh is not None
        replayed = Replayed(
            problem.site.horizon,
            real.day_ahead_per_mwh,
            real.real_time_per_mwh,
            problem.real_time.deviation(real.day_ahead_per_mwh),
            *entry.bid,
            runs=entry.runs,
            bid_warnings=entry.bid_warnings,
            curve_response=entry.curve_response,
            has_load=any(np.any(kw) for kw in (real.load_kw, real.heat_load_kw)),
            forecasts=day_forecasts(problem.scenarios, real),
            dual_per_mwh=real.dual_per_mwh,
        )
        self.days.append(replayed)
        self._states |= {name: run.state for name, run in entry.runs.items()}

    def _side_by_side(self, count: int, work: Callable[[int], T]) -> list[T]:
        """Every item's result, on every rank. A signal drops the unfinished days."""

        def mine() -> dict[int, T]:
            return {k: work(k) for k in self.team.share(count).tolist() if not self.clock.up}

        shares = self.team.exchange(self.team.together(mine))
        results = {k: result for share in shares for k, result in share.items()}
        if len(results) < count:
            done = f"{len(self.days)} day{'s' * (len(self.days) != 1)}"
            remedy = (
                " --resume goes on from there." if self.team.broadcast(self.journal.path) else ""
            )
            raise SolveError(f"The backtest was interrupted after {done}.{remedy}")
        return [results[k] for k in range(count)]


def _remembers(case: Case) -> bool:
    return any(device.lasting for device in case.site.built_in)


def _lag(case: Case) -> int:
    """How many days before delivery lies the last one that has ended by gate closure."""
    assert isinstance(case.scenarios, History)
    return case.scenarios.gate_closure_days_before + 1
