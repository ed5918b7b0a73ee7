"""The settings that settle what a file leaves open."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["price", "power"]
"""What a series measures: money per MWh, or kW."""


@dataclass(frozen=True)
class ReadSettings:
    """How to read one file. `None` means that the file itself has to make it clear.

    Each field but the last is a key of a case's `{ file = ... }` table and a flag of
    `stochbid read`, under the same name.
    """

    column: str | None = None
    """The column that holds the values: its name, or its position as in `column 6`."""
    location: str | None = None
    """The bidding zone, node or hub, where the file holds several."""
    timezone: str | None = None
    """The IANA zone of times for which neither the file nor its operator's layout gives one."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether 01/02/24 is 1 February 2024, 2 January 2024 or 24 February 2001."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The text encoding of a file that is not Unicode, such as cp1252."""
    sheet: str | None = None
    """The sheet of a workbook. `*` reads every sheet as a part of one series."""
    unit: str | None = None
    """The unit of the values, such as MW or EUR/kWh. It overrides the header's."""
    stamps: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its interval."""
    time_column: str | None = None
    """The column of dates, of times of day, or of both."""
    time_format: str | None = None
    """How that column spells them, in the codes of `strptime`."""
    period_column: str | None = None
    """The column that numbers the periods of a day."""
    step_minutes: int | None = None
    """How long each row's interval lasts."""
    where: str | None = None
    """The rows to keep, as `COLUMN=VALUE`. Semicolons separate several conditions."""
    header_line: int | None = None
    """The line, from 1, that names the columns."""
    cumulative: bool | None = None
    """Whether the values are a meter's running total."""
    hold: bool | None = None
    """Whether each value lasts until the next row, as in a log kept on change."""
    date: str | None = None
    """The date of rows that have none, as 2024-10-27. `title` takes it from the text above them."""
    block: int | None = None
    """Which of the blocks of rows under one header to read, from 1."""
    skipped_hour: Literal["drop"] | None = None
    """Whether to drop the rows in the hour that the clocks skip, whatever they hold."""
    default_timezone: str | None = None
    """The case's zone: used only when neither `timezone` nor the file gives one."""


NO_SETTINGS = ReadSettings()


def setting(name: str, *values: str) -> str:
    """Name a setting in a message, as a case file and as the command line spell it."""
    choices = " or ".join(f'"{value}"' for value in values)
    return f"{name}{' = ' + choices if values else ''} (--{name.replace('_', '-')})"


def switch(name: str, on: bool) -> str:
    """The same for a setting that is true or false."""
    return f"{name} = true (--{name})" if on else f"{name} = false (--no-{name})"
