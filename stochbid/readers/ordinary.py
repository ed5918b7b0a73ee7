"""The times, rows and columns of values of a table in no operator's layout."""

from dataclasses import dataclass, replace

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.logs import is_irregular
from stochbid.readers.messages import choices, listing, quote, words
from stochbid.readers.selection import Reading, at_location, fitting, repeats, wishes
from stochbid.readers.settings import setting, switch
from stochbid.readers.tables.block_choice import in_block, restarts
from stochbid.readers.tables.columns import is_index, is_text, value_columns
from stochbid.readers.tables.stated import currency_column, stated_units
from stochbid.readers.tables.table import Table
from stochbid.readers.tables.totals import without_totals
from stochbid.readers.times.beside import own_table
from stochbid.readers.times.daily import by_date, by_interval
from stochbid.readers.times.edges import weigh_edges
from stochbid.readers.times.spelled import in_iso
from stochbid.readers.times.time_columns import find_clock, finest_column
from stochbid.readers.times.timeline import Clock, Timeline, place
from stochbid.readers.times.titled import with_date
from stochbid.readers.times.zones import DAY, HOUR

_PLACE_WORDS = {"location", "zone", "area", "node", "pnode", "hub", "region", "site", "meter"}
_PLACE_WORDS |= {"country", "market"}


@dataclass(frozen=True)
class Scenarios:
    """Several columns of values against the same times."""

    table: Table
    columns: list[int]
    values: FloatArray
    timeline: Timeline
    notes: list[str]


def read_ordinary(
    table: Table, day: str | None = None, lone_step: int = HOUR, *, many: bool = False
) -> Reading | Scenarios | None:
    """Read the values against the table's times, or return None if it has none.

    Times of day without a date are put on `day`. With `many`, several columns are scenarios.
    """
    table = in_iso(table)
    table = own_table(table)
    table = with_date(table)
    table = without_totals(table, finest_column(table))
    if not many:  # among scenarios, a date is just a name
        table = by_date(table) or table
    if (found := find_clock(table, day)) is None:
        return None
    is_daily = not (_times(found[0]) % DAY).any() and not (many and lone_step == DAY)
    if long := (by_interval(table) if is_daily else None):
        table, found = long, find_clock(long, day) or found
    clock, used = found
    column, location = wishes(table)
    others = [i for i in range(len(table.columns)) if i not in used and i != column]
    times = _times(clock)
    if not table.breaks and repeats(times):
        table = replace(table, breaks=restarts(table, times, slack=HOUR))
    whole = table
    table, rows = in_block(table)
    table, name, keys = _one_series(table, others, location, times[rows])
    clock = clock if table is whole else (find_clock(table, day) or found)[0]
    _check_times(table, clock)
    notes = list(table.notes)
    columns = [column] if column is not None else _values(table, others, keys, many, notes)
    values = table.matrix(columns)
    largest = np.fmax.reduce(np.abs(values), axis=0)
    are_ends, said = weigh_edges(table, clock, list(dict.fromkeys(columns[:1] + others)), largest)
    if are_ends:
        table = replace(table, settings=replace(table.settings, stamps="end"))
        clock = (find_clock(table, day) or found)[0]
    timeline = place(table, clock, largest, lone_step)
    timeline.notes.extend(said)
    _check_not_a_log(table, clock, timeline)
    if len(columns) > 1:
        return Scenarios(table, columns, values, timeline, notes)
    (unit,) = stated_units(table, columns, notes)
    money = "" if unit else currency_column(table)
    name = ", ".join(filter(None, dict.fromkeys([table.columns[columns[0]], name, money])))
    return Reading(
        table.path, "table", name, unit, timeline, values[0], table.lines, notes, table.breaks
    )


def _times(clock: Clock) -> IntArray:
    """Enough to tell whether two rows are for the same time."""
    stamps = clock.stamps
    return stamps.wall + clock.elapsed - np.where(np.abs(stamps.offset) < DAY, stamps.offset, 0)


def _one_series(
    table: Table, others: list[int], location: str | None, times: IntArray
) -> tuple[Table, str, list[int]]:
    """Keep one location's rows. Return its name, and the columns that give it, too."""
    settings, again = table.settings, repeats(times)
    texts = [i for i in others if is_text(table, i)]
    keys = [
        i
        for i in others
        if not _PLACE_WORDS.isdisjoint(said := words(table.columns[i]))
        and (i in texts or (again and set(said) <= _PLACE_WORDS | {"id", "no", "number"}))
    ]
    is_log = settings.hold or (settings.hold is None and is_irregular(np.sort(times)))
    if is_log and not settings.where:  # two sensors' logs share no times
        keys += [i for i in texts if i not in keys and len(set(table.text(i))) > 1]
    elif again:
        keys = _telling_apart(table, times, keys, [i for i in others if i not in keys]) + keys
    if location is not None:
        cells = {i: [(cell,) for cell in set(table.text(i))] for i in texts if i not in keys}
        named = [i for i in cells if fitting(cells[i], location, loosely=True)][:1]
        keys = named + keys + [i for i in cells if again and i not in named]
        if not named and (not keys or location == settings.column):
            labels = set(zip(*(table.text(i) for i in keys[:4]), strict=True))
            if not fitting(list(labels), location, loosely=True):
                names = [*table.columns, *sorted({label[0] for label in labels})]
                raise InputError(
                    f"{table.path}: has no column or location {quote(location)}. "
                    f"{choices(names, location)}"
                )
    if not keys:
        return table, "", keys
    return *at_location(table, keys[:4], location, None if is_log else times), keys


def _telling_apart(table: Table, times: IntArray, keys: list[int], others: list[int]) -> list[int]:
    """The further columns, of names or of a few numbers, that part the rows of one time."""

    def refined(groups: IntArray, column: int) -> IntArray:
        codes: dict[tuple[int, str], int] = {}
        pairs = zip(groups.tolist(), table.text(column), strict=True)
        return np.array([codes.setdefault(pair, len(codes)) for pair in pairs])

    most = np.unique(times, return_counts=True)[1].max()
    texts = [i for i in others[:40] if is_text(table, i)]
    numbers = [
        i
        for i in others[:40]
        if all(map(str.isdigit, table.sample(i))) and len(set(table.text(i))) == most
    ]
    groups, found = times, list[int]()
    for key in keys:
        groups = refined(groups, key)
    has_values = len(others) > len(texts) + len(numbers) or table.settings.column
    for candidates in (texts, numbers if has_values and (times % DAY).any() else []):
        while candidates and repeats(groups) and len(found) < 3:
            options = {i: refined(groups, i) for i in candidates}
            best = max(options, key=lambda i: options[i].max())
            if options[best].max() < len(np.unique(groups)):
                break
            groups, found = options[best], [*found, best]
    return found


def _values(
    table: Table, others: list[int], keys: list[int], many: bool, notes: list[str]
) -> list[int]:
    """The one column of numbers or, with `many`, all of them."""
    filled = [i for i in others if i not in keys and table.sample(i) and not is_text(table, i)]
    if len(filled) > 1:
        filled = [i for i in filled if not is_index(table, i)]
    if not filled:
        raise InputError(f"{table.path}: no column holds numbers. {choices(table.columns)}")
    if many and len(filled) > 1:
        scenarios = {i for i in others if i not in keys and not (i == 0 and is_index(table, i))}
        return value_columns(table, set(range(len(table.columns))) - scenarios, notes)
    if len(filled) > 1:
        names = listing(map(table.label, filled[:200]), 20)
        raise InputError(
            f"{table.path}: has {len(filled):,} columns of numbers: {names}. "
            f"Set {setting('column')} to one of them."
        )
    return filled


def _check_times(table: Table, clock: Clock) -> None:
    """Refuse dates that lack their times, which would be reported as so many clashing rows."""
    times = _times(clock)
    blocks = len(table.breaks) + 1
    if not (times % DAY).any() and len(times) >= 4 * blocks * len(np.unique(times)):
        raise InputError(
            f"{table.path}: each date is on several rows, and no column was recognised as their "
            f"time of day or period. Set {setting('time_column')} or {setting('period_column')}. "
            f"{choices(table.columns)}"
        )


def _check_not_a_log(table: Table, clock: Clock, timeline: Timeline) -> None:
    """Refuse a log kept on change, whose rows would leave mostly gaps."""
    settings, stamps = table.settings, clock.stamps
    if stamps.until is not None or clock.length or settings.hold or settings.cumulative:
        return
    order = np.argsort(timeline.starts)
    starts = timeline.starts[order]
    gaps = (starts + timeline.lengths[order])[:-1] < starts[1:]
    if settings.hold is None and gaps.sum() > len(gaps) / 4 and is_irregular(starts):
        raise InputError(
            f"{table.path}: its rows come at uneven times, as when a value is logged on change. "
            f"To hold each value until the next row, set {switch('hold', True)}; for a meter's "
            f"running total, {switch('cumulative', True)}; to leave gaps, {switch('hold', False)}."
        )
