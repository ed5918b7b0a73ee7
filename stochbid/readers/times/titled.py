"""The date of rows that have none: from the `date` setting, or from the title above them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import is_counter, is_text
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.table import SECTION, Table
from stochbid.readers.times.daily import day_columns
from stochbid.readers.times.stamps import is_stamp, parse_stamps
from stochbid.readers.times.time_columns import is_aside, time_columns
from stochbid.readers.times.zones import DAY, show

_MONTH = r"[^\W\d_]{3,10}[.,]?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_UNREAD = re.compile(r"\d\D+\d+[^\de,]+\d|^\d{6,}$|[^\W\d]{3}\W+\d\d|\d\W*[^\W\d]{3}")
_DATE = re.compile(
    rf"(?<![\d.])(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|20\d{{6}}|{_DAY}[- ]{_MONTH}[- ]\d{{4}}"
    rf"|{_MONTH} {_DAY},? \d{{4}})"
    r"(?!\d|[T ,]+(?!00:00)\d\d?:\d\d)"  # one with a time of day is that of the export
)


def with_date(table: Table) -> Table:
    """Give a table without dates a column of them, if the settings or its title say which.

    Unasked, the title's date is taken only for times that run across. Times that run down are
    left for a case to put on its own day.
    """
    wanted = table.settings.date
    if wanted is None and not title_dates(table):
        return table
    if has_dates(table):
        return table.with_note(f"{table.path}: has dates; date is not used.") if wanted else table
    if wanted is None and not runs_across(table):
        return table
    if wanted is not None and wanted != "title":
        return table.with_column("date", [_checked(table, wanted)] * len(table))
    dates = _from_titles(table)
    note = f"{table.path}: its rows have no date, so they were put on the title's, {dates[0]}."
    if wanted is None:
        note = Doubt(f"{note} Set {setting('date', 'title')} if that is right, or else give it.")
    if SECTION in table.columns and len(set(dates)) == len(set(table.text(SECTION))):
        table = table.with_text(table.find(SECTION), [""] * len(table))  # they name no places
    return table.with_column("date", dates).with_note(note)


def has_dates(table: Table) -> bool:
    """Whether a column holds dates or years, or the columns are named by dates."""
    named = sum(map(is_stamp, table.columns[:40])) > 1
    return named or bool(time_columns(table)[0] or table.matches("year"))


def has_unread_times(table: Table) -> bool:
    """Whether a column may hold dates in a spelling that is not known."""
    timed = time_columns(table)[1]
    others = (i for i, name in enumerate(table.columns[:40]) if i not in timed and name != SECTION)
    return any(_UNREAD.search(cell) for i in others for cell in table.sample(i)[:3])


def runs_across(table: Table) -> bool:
    """Whether the columns are a day's periods, and not scenarios after a column of periods."""
    runs = day_columns(table).values()
    if not runs or any(0 in run for run in runs):
        return bool(runs)
    return is_text(table, 0) and not is_counter(table.columns[0])


def title_dates(table: Table) -> list[str]:
    """The dates above the header, as they are written."""
    return _dates_in(table.titles[-200:])


def with_title_checked(table: Table, day: str) -> Table:
    """Warn if rows that a case will put on its `day` stand under a title with another date."""
    written = title_dates(table)
    if not written or table.settings.date or has_dates(table) or has_unread_times(table):
        return table
    if runs_across(table) or any(day in _readings(table, text) for text in written):
        return table
    return table.with_note(
        Doubt(
            f"{table.path}: its rows were put on the case's day, {day}, but its title has the date "
            f"{quote(written[0])}. Set {setting('date', 'title', day)} to say which they are for."
        )
    )


def _dates_in(titles: list[str]) -> list[str]:
    found = []
    for title in titles:
        since = 0
        for match in _DATE.finditer(title[:600]):
            if is_stamp(match[1]) and not is_aside(title[since : match.start()]):
                found.append(match[1])
            since = match.end()
    return list(dict.fromkeys(found))


def _from_titles(table: Table) -> list[str]:
    """Each row's date: the one in the title of its block, or else the one above the header."""
    titles = table.text(SECTION) if SECTION in table.columns else [""] * len(table)
    own = {title: _dates_in([title]) for title in set(titles)}
    if not any(own.values()):
        own = dict.fromkeys(own, title_dates(table))
    for written in own.values():
        if len(written) != 1:
            held = f"several dates, {listing(map(quote, written))}" if written else "no date"
            raise InputError(
                f"{table.path}: its rows have no date, and the text above them has {held}. "
                f"Set {setting('date')} to theirs, written like 2024-10-27."
            )
    joined = JOIN.join(own[title][0] for title in titles)
    stamps = parse_stamps(joined, table.lines, table.path, table.settings.date_order)
    return np.datetime_as_string((stamps.wall // DAY).astype("datetime64[D]")).tolist()


def _readings(table: Table, written: str) -> Iterator[str]:
    """The dates that a text may mean, in any order of day, month and year."""
    for order in ("dmy", "mdy", "ymd"):
        with suppress(InputError):
            yield show(parse_stamps(written, table.lines, table.path, order).wall[0])[:10]


def _checked(table: Table, wanted: str) -> str:
    try:
        return date.fromisoformat(wanted).isoformat()
    except ValueError:
        raise InputError(
            f"{table.path}: {quote(wanted)} is not a date. Write "
            f"{setting('date', '2024-10-27', 'title')}."
        ) from None
