"""The `{ file = ... }` tables of a case, and the files behind them."""

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from stochbid.errors import InputError
from stochbid.horizon import Horizon
from stochbid.keys.frames import frame_periods, frame_series, is_pandas
from stochbid.keys.table import Table, show
from stochbid.readers.messages import Borrowed, Converted, Doubt
from stochbid.readers.period_table import read_periods
from stochbid.readers.settings import Kind, ReadSettings
from stochbid.readers.timeseries import PeriodTable, TimeSeries

T = TypeVar("T")
Read = TypeVar("Read", TimeSeries, PeriodTable)

NO_DATA = TimeSeries(np.empty(0, "datetime64[s]"), np.empty(0, "timedelta64[s]"), np.empty(0))
"""Stands in for a series that could not be read, while the other problems are collected."""

MADE_UP = "# Made-up sample data"
"""How the sample history's file begins."""

_TEXT_KEYS = (
    *("column", "location", "timezone", "encoding", "sheet", "unit"),
    *("where", "time_column", "time_format", "period_column", "date"),
)
_SWITCHES = ("cumulative", "hold")
_COUNTS = {"step_minutes": 1440, "header_line": 10**6, "block": 10**6}
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "stamps": ("start", "end"),
    "skipped_hour": ("drop",),
}


def _text(table: Table, key: str) -> str | None:
    """A key's text. `date` may be one of TOML's own dates too, without quotes."""
    value = table.get(key)
    return value.isoformat() if key == "date" and isinstance(value, date) else table.text(key)


@dataclass(frozen=True, eq=False)
class FileKeys:
    """One `{ file = ... }` table. In code, `file` may be a pandas object: that is `frame`."""

    names: tuple[str, ...]
    frame: Any
    settings: ReadSettings
    scale: float

    @classmethod
    def read(cls, table: Table, timezone: str | None) -> "FileKeys | None":
        """None if the keys are too broken to read the file by."""
        file = table.get("file", needed='Add file = "name.csv".')
        scale = table.number("scale", 1.0)
        problems = len(table.findings.problems)
        stated: dict[str, Any] = {key: _text(table, key) for key in _TEXT_KEYS}
        stated |= {key: table.choice(key, options) for key, options in _CHOICES.items()}
        stated |= {key: table.whole(key, 1, most) for key, most in _COUNTS.items()}
        stated |= {key: None if table.get(key) is None else table.flag(key) for key in _SWITCHES}
        settings = ReadSettings(**stated, default_timezone=timezone)
        if file is None or len(table.findings.problems) > problems:
            return None
        if is_pandas(file):
            for_files = ("where", "time_column", "time_format", "period_column", *_COUNTS)
            for_files += ("date", "skipped_hour")
            table.refuse(for_files, "is for files. Shape the DataFrame with pandas instead.")
            return cls((), file, settings, scale)
        names = file if isinstance(file, list) else [file]
        if not names or not all(
            isinstance(n, str | os.PathLike) and "\0" not in str(n) for n in names
        ):
            table.error(f'{show(file)} is not a file. Name one in quotes, as "prices.csv".')
            return None
        return cls(tuple(map(os.fspath, names)), None, settings, scale)

    def with_column(self, column: str) -> "FileKeys":
        return replace(self, settings=replace(self.settings, column=column))

    def settings_for(self, kind: Kind | None) -> ReadSettings:
        """Suspect no running total in what is neither price nor power, such as a store's level."""
        stated = self.settings
        return stated if kind else replace(stated, cumulative=bool(stated.cumulative))

    def repeated(self, notes: list[str]) -> Converted | None:
        """The conversion of units, among a file's notes, that `scale` would make a second time."""
        done = (note for note in notes if isinstance(note, Converted) and self.scale != 1)
        return next((note for note in done if np.isclose(note.factors, self.scale).any()), None)

    def scaled(self, found: Read) -> Read:
        """Apply `scale`, unless it stands in for a unit that the column's header lacks."""
        notes: list[str] = found.notes
        done: Converted | None = self.repeated(notes)
        if done and any(isinstance(n, Borrowed) for n in notes):
            once = Doubt(
                f"scale = {self.scale:g} is the conversion from {done.unit}, so it was made only "
                f'once. Remove scale; or, to have both, set unit = "{done.unit}".'
            )
            return replace(found, notes=[*(str(n) if n is done else n for n in notes), once])
        scaled: dict[str, Any] = {"values": found.values * self.scale}
        if isinstance(found, PeriodTable) and found.extremes is not None:
            scaled["extremes"] = np.sort(found.extremes * self.scale, axis=0)
        return replace(found, **scaled)


@dataclass
class Files:
    """Reads the files of one case, and remembers them for its other days."""

    folder: Path
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def periods(
        self, keys: FileKeys, horizon: Horizon, kind: Kind | None, *, many: bool
    ) -> PeriodTable:
        """The columns of a file or a pandas object on the horizon's periods, scaled."""
        settings = keys.settings_for(kind)
        if keys.frame is not None:
            return keys.scaled(frame_periods(keys.frame, settings, horizon, kind))
        if len(keys.names) > 1:
            raise InputError("only a series with times can span several files. Name one file.")
        path, starts, step = self.folder / keys.names[0], horizon.starts, horizon.step_minutes
        found: PeriodTable = self._once(
            ("periods", keys.names, settings, kind, horizon.day, horizon.auction_zone, many),
            lambda: read_periods(
                path, settings, starts=starts, step_minutes=step, kind=kind, many=many
            ),
        )
        return keys.scaled(found)

    def series(self, keys: FileKeys, kind: Kind | None) -> TimeSeries:
        """A series with times, scaled."""

        def read() -> TimeSeries:
            if keys.frame is not None:
                return keys.scaled(frame_series(keys.frame, keys.settings_for(kind), kind))
            from stochbid.readers.series import read_series

            return keys.scaled(read_series(self._paths(keys.names), keys.settings_for(kind), kind))

        identity = (keys.names, id(keys.frame), keys.settings, kind, repr(keys.scale))
        return self._once(("series", *identity), read)

    def is_made_up(self, keys: FileKeys) -> bool:
        """Whether any of these files is the sample history."""

        def begins_so(path: Path) -> bool:
            try:
                with path.open("rb") as file:
                    return MADE_UP.encode() in file.read(2 * len(MADE_UP))
            except OSError:  # reading the series says why
                return False

        return self._once(
            ("made up", keys.names), lambda: any(map(begins_so, self._paths(keys.names)))
        )

    def _paths(self, names: tuple[str, ...]) -> list[Path]:
        """A `*` in a file's name stands for any text."""
        paths = []
        for path in (self.folder / name for name in names):
            matches = sorted(path.parent.glob(path.name)) if "*" in path.name else []
            paths += matches or [path]
        return paths

    def _once(self, key: Hashable, read: Callable[[], T]) -> T:
        if key not in self._known:
            try:
                self._known[key] = read()
            except InputError as error:
                self._known[key] = error.with_traceback(None)
        if isinstance(found := self._known[key], InputError):
            raise InputError(found.problems)
        return found
