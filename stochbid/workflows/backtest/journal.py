"""The days that a backtest has finished, kept so that it can go on after a stop.

One JSON object a line. Each has a checksum, and a key that hashes every input up to its day.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.atomic import atomic_file
from stochbid.errors import InputError
from stochbid.migrations.format_1 import saved_state
from stochbid.workflows.backtest.day import BlockFate, Run

FORMAT = 3


@dataclass(frozen=True)
class Entry:
    """The part of a day that is slow to compute. The rest is read again from the case."""

    key: str
    bid: tuple[float, float, bool]  # cost, lower bound, and whether the gap was reached
    runs: dict[str, Run]
    format: int = FORMAT
    bid_warnings: tuple[str, ...] = ()
    curve_response: str = "free"


class Journal:
    """With no `path`, nothing is kept. An earlier file stays until the first new day is saved."""

    def __init__(self, path: Path | None, resume: bool) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.warnings: list[str] = []
        self._lines: list[bytes] = []
        self._begun = False
        if path and resume:
            self._read(path)

    def add(self, entries: list[Entry]) -> None:
        if self.path is None or not entries:
            return
        lines = [_line(entry) for entry in entries]
        if not self._begun:
            with atomic_file(self.path) as file:
                file.writelines(self._lines + lines)
            self._begun = True
            return
        with self.path.open("ab") as file:
            file.writelines(lines)
            file.flush()
            os.fsync(file.fileno())

    def _read(self, path: Path) -> None:
        if not path.exists():
            self.warnings.append(f"There was no {path} to resume, so the replay began afresh.")
            return
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.strip():
                    continue
                if (entry := _entry(line, path)) is None:
                    self.warnings.append(
                        f"{path} is damaged at line {number}. The days from there on were replayed."
                    )
                    return
                self.entries.append(entry)
                self._lines.append(line.rstrip() + b"\n")


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _line(entry: Entry) -> bytes:
    runs = {
        name: {
            "cleared_kw": run.cleared_kw.tolist(),
            "imbalance_kw": run.imbalance_kw.tolist(),
            "site_cost": run.site_cost,
            "shed_kwh": run.shed_kwh,
            "fell_short": run.fell_short,
            "state": run.state,
        }
        | ({"events": run.events} if run.events else {})
        | ({"fate": run.fate} if run.fate else {})
        for name, run in entry.runs.items()
    }
    day = {"key": entry.key, "bid": entry.bid, "runs": runs}
    day |= {"bid_warnings": entry.bid_warnings} if entry.bid_warnings else {}
    day |= {"curve_response": entry.curve_response}
    content = {"format": FORMAT, "checksum": _checksum(day), "day": day}
    return json.dumps(content, separators=(",", ":")).encode() + b"\n"


def _entry(line: bytes, path: Path) -> Entry | None:
    """None if the line is damaged."""
    try:
        content = json.loads(line)
        newer = content["format"] > FORMAT
        sound = newer or content["checksum"] == _checksum(content["day"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if newer:
        raise InputError(f"{path}: a newer stochbid wrote it. Upgrade, or drop --resume.")
    if not sound:
        return None
    day = content["day"]
    runs = {
        name: Run(
            np.array(run["cleared_kw"]),
            np.array(run["imbalance_kw"]),
            run["site_cost"],
            run["shed_kwh"],
            run["fell_short"],
            saved_state(run) if content["format"] == 1 else run["state"],
            tuple(run.get("events", ())),
            BlockFate(*run["fate"]) if "fate" in run else None,
        )
        for name, run in day["runs"].items()
    }
    warnings, response = tuple(day.get("bid_warnings", ())), day.get("curve_response", "free")
    return Entry(day["key"], tuple(day["bid"]), runs, content["format"], warnings, response)
