"""Checkpoints: a NumPy archive of plain arrays that any number of ranks can resume from."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.atomic import atomic_file, remove_drafts
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import InputError
from stochbid.migrations import self_trade
from stochbid.migrations.format_1 import carried_over, checkpoint_outputs, still_valid
from stochbid.migrations.releases import model_has_changed
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import Design
from stochbid.solver.best_so_far import Incumbent, Ledger, Progress, WarmStart
from stochbid.solver.runtime.ranks import Team

FORMAT = 3
LEAST_INTERVAL_S = 1.0
TIME_SHARE = 0.02
"""Checkpoints are spaced so that they take at most this share of the run."""

Arrays = dict[str, Any]

_ARRAYS = ("numbers", "cost", "day_ahead_kw", "imbalance_kw", "variables")
_EARLIER_RELEASE = (
    "The checkpoint came from an earlier release, which made other scenarios, limits, curve points "
    "or rules for reserve of this case. "
)
_OTHER_STEPS = (
    "The checkpoint's curves had other steps, as when a time limit cuts short the trial for "
    "overfitting. "
)


class Checkpoints:
    """Arrays named `rows.*` have one row a scenario; the ranks hold their own rows of those."""

    def __init__(self, path: Path | None, design: Design, team: Team, ledger: Ledger) -> None:
        self.path, self.design, self.team, self.ledger = path, design, team, ledger
        self.problem = design.problem
        self._due = LEAST_INTERVAL_S
        self.failure: str | None = None
        """A warning, if the latest checkpoint could not be written. That ends no run."""
        self.uncosted: Decided | None = None
        """An earlier release's bids, whose cost and bound no longer hold."""

    def save_if_due(self, warm: WarmStart | None) -> None:
        if self.path and self.team.any(self.ledger.clock.elapsed >= self._due):
            self.save(warm)

    def save(self, warm: WarmStart | None) -> None:
        if self.path is None:
            return
        path, clock, began = self.path, self.ledger.clock, self.ledger.clock.elapsed
        with clock.phase("checkpoint"):
            shared, rows = self._contents(warm)
            count = len(self.problem.scenarios)
            shares = self.team.gather(self.team.share(count))
            for name, mine in rows.items():
                pieces = self.team.gather(mine)
                if self.team.leads:
                    shared[name] = every = np.empty((count, *mine.shape[1:]), mine.dtype)
                    for numbers, piece in zip(shares, pieces, strict=True):
                        every[numbers] = piece

            def write() -> None:
                with atomic_file(path) as file:
                    np.savez(file, **shared)

            try:
                self.team.on_leader(write)
                self.failure = None
            except OSError as error:
                self.failure = (
                    f"{path} could not be written: {error.strerror or error}. --resume cannot go "
                    "on from where this run stopped."
                )
        self._due = clock.elapsed + max(LEAST_INTERVAL_S, (clock.elapsed - began) / TIME_SHARE)

    def resume(self) -> WarmStart | None:
        """Put the stored bids, bound and trace in the ledger, and return where hedging stood."""
        team, scenarios = self.team, self.problem.scenarios
        released = self.ledger.options.released or (lambda version: None)
        stored: Arrays = {}
        team.on_leader(lambda: stored.update(_read(self.path or Path(), self.problem, released)))
        count = team.broadcast(next((len(x) for k, x in stored.items() if k[:5] == "rows."), 0))
        shares = team.gather(team.share(count))
        names = team.broadcast(list(stored))
        for name in names:
            if name.startswith("rows."):
                stored[name] = team.scatter([stored[name][numbers] for numbers in shares])
            else:
                stored[name] = team.broadcast(stored.get(name))
        header, ledger = json.loads(str(stored["header"])), self.ledger
        ledger.iteration = header["iteration"]
        cols = [f.name for f in fields(Progress)]  # an older line lacks the last ones
        ledger.trace = [Progress(**dict(zip(cols, row, strict=False))) for row in header["trace"]]
        ledger.earlier_s = ledger.trace[-1].seconds if ledger.trace else 0.0
        decided = self.design.first_stage.restored(stored) if "rows.cost" in stored else None
        if decided and self_trade.is_unsafe(decided.curves, self.design):
            decided = None
            ledger.trace = [replace(line, cost=math.inf) for line in ledger.trace]
            ledger.warnings.append(self_trade.WARNING)
        warm = None
        if "consensus_kw" in stored:
            warm = WarmStart(stored["consensus_kw"], stored["rows.multipliers"])
        same = header["input_hash"] == self.problem.fingerprint
        version = header["format"]
        void = not same or model_has_changed(self.problem.site, version)
        if void or (version == 1 and not still_valid(decided, self.design)):
            self._keep_the_bids(decided, released(version) or self.problem, _EARLIER_RELEASE)
            return warm if same else None
        if header.get("steps") != _steps(self.design):
            self._keep_the_bids(decided, self.problem, _OTHER_STEPS)
            return warm
        if decided:
            if version == 1:
                outputs = checkpoint_outputs(stored, self.problem)
                stored["rows.variables"] = np.zeros((len(stored["rows.cost"]), 0))
            else:
                keys = map(tuple, header["outputs"])
                outputs = {key: stored[f"rows.output_{k}"] for k, key in enumerate(keys)}
            dispatch = Dispatch(
                **{name: stored[f"rows.{name}"] for name in _ARRAYS}, outputs=outputs
            )
            costs = team.assemble(dispatch.numbers, dispatch.cost, len(scenarios))
            cost = objective(costs, scenarios.probabilities, self.problem.risk)
            ledger.offer(Incumbent(decided, dispatch, costs, cost))
        ledger.prove(-math.inf if header["lower_bound"] is None else header["lower_bound"])
        return warm

    def _keep_the_bids(self, decided: Decided | None, then: Problem, why: str) -> None:
        ledger = self.ledger
        ledger.trace = [replace(line, lower_bound=-math.inf) for line in ledger.trace]
        self.uncosted = decided and carried_over(decided, then.site.horizon, self.design)
        ledger.warnings.append(
            why
            + ("Its bids were the start, and were costed again. " if decided else "")
            + "The bound was proven anew."
        )

    def _contents(self, warm: WarmStart | None) -> tuple[Arrays, Arrays]:
        ledger = self.ledger
        header = {
            "format": FORMAT,
            "input_hash": self.problem.fingerprint,
            "steps": _steps(self.design),
            "iteration": ledger.iteration,
            "lower_bound": ledger.bound if math.isfinite(ledger.bound) else None,
            "outputs": list(ledger.best.dispatch.outputs) if ledger.best else [],
            "trace": [[getattr(line, f.name) for f in fields(Progress)] for line in ledger.trace],
        }
        shared: Arrays = {"header": np.array(json.dumps(header))}
        rows: Arrays = {}
        if warm:
            shared["consensus_kw"], rows["rows.multipliers"] = warm.consensus, warm.multipliers
        if best := ledger.best:
            shared.update(self.design.first_stage.stored(best.decided))
            rows |= {f"rows.{name}": getattr(best.dispatch, name) for name in _ARRAYS}
            rows |= {f"rows.output_{k}": x for k, x in enumerate(best.dispatch.outputs.values())}
        shared["names"] = np.array([*shared, *rows])
        return shared, rows


def _steps(design: Design) -> int | None:
    """A checksum of the steps that the guard allows. A bound for some holds for no others."""
    if design.choice.restriction is None:
        return None
    return zlib.crc32(np.concatenate(design.space.breakpoints).astype("<f4").tobytes())


def _read(path: Path, problem: Problem, released: Callable[[int], Problem | None]) -> Arrays:
    """Every array of the file. The archive's checksums cover each byte of them."""
    afresh = "Run without --resume to start afresh."
    if not path.exists():
        raise InputError(f"{path}: there is no checkpoint to resume from. {afresh}")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if (
                archive.zip and archive.zip.testzip()
            ):  # NumPy alone may stop reading short of a checksum
                raise zipfile.BadZipFile
            header = json.loads(str(archive["header"]))
            if (version := int(header["format"])) <= FORMAT:
                fingerprint = header["input_hash"]
                stored = {name: archive[name] for name in archive["names"].tolist()}
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        reason = type(error).__name__
        raise InputError(f"{path}: the checkpoint is damaged ({reason}). {afresh}") from error
    if version > FORMAT:
        raise InputError(
            f"{path}: the checkpoint has format {version}, and this stochbid reads up to {FORMAT}. "
            "Upgrade stochbid."
        )
    if fingerprint != problem.fingerprint and 0 < version < FORMAT:
        problem = released(version) or problem
    if fingerprint != problem.fingerprint:
        raise InputError(
            f"{path}: the checkpoint belongs to other inputs (another case, addition, day, seed, "
            f"Γ or number of scenarios). Give the same inputs, or use another --out. {afresh}"
        )
    remove_drafts(path)
    return stored
