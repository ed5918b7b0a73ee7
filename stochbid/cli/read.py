"""`stochbid read`: show what the reader makes of a file."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from stochbid.cli.parser import Argument, Option
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, listing, quote
from stochbid.readers.settings import ReadSettings, setting

if TYPE_CHECKING:
    from stochbid.readers.timeseries import PeriodTable, TimeSeries


def _option(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar)


def read(
    files: Annotated[
        list[Path],
        Argument(
            help="A CSV, xlsx, JSON, XML or zip file, or several of one series.", metavar="FILE"
        ),
    ],
    location: Annotated[str | None, _option("The zone, node or hub to read.", "NAME")] = None,
    column: Annotated[
        str | None, _option('The column to read: its name, or "column 6".', "NAME")
    ] = None,
    timezone: Annotated[
        str | None, _option("The zone of times that state none, such as Europe/Berlin.", "ZONE")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option(help="How to read 01/02/24.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[
        str | None, _option("The code page of a file that is not Unicode, such as cp1250.", "NAME")
    ] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook, or * for all.", "NAME")] = None,
    unit: Annotated[
        str | None, _option("The values' unit, if the header's is missing or wrong.", "UNIT")
    ] = None,
    stamps: Annotated[
        Literal["start", "end"] | None,
        Option(help="Whether a row's time starts or ends its interval."),
    ] = None,
    where: Annotated[
        str | None, _option("Keep the rows with this value. Join several by ;", "COLUMN=VALUE")
    ] = None,
    time_column: Annotated[str | None, _option("The column of dates or times.", "NAME")] = None,
    time_format: Annotated[
        str | None, _option("How the times are spelled, such as %d.%m.%Y %H:%M.", "CODES")
    ] = None,
    period_column: Annotated[
        str | None, _option("The column that numbers a day's periods.", "NAME")
    ] = None,
    step_minutes: Annotated[int | None, _option("The length of each row's interval.", "N")] = None,
    header_line: Annotated[int | None, _option("The line that names the columns.", "N")] = None,
    cumulative: Annotated[bool, Option(help="The values are a meter's running total.")] = False,
    no_cumulative: Annotated[bool, Option(help="They are not, though they only rise.")] = False,
    hold: Annotated[bool, Option(help="Each value lasts until the next row.")] = False,
    no_hold: Annotated[bool, Option(help="It does not, though the times are uneven.")] = False,
    date: Annotated[
        str | None, _option("The date of rows that have none: 2024-10-27, or title.", "DATE")
    ] = None,
    block: Annotated[int | None, _option("The block of rows to read, from 1.", "N")] = None,
    skipped_hour: Annotated[
        Literal["drop"] | None, Option(help="Drop the rows in the hour that the clocks skip.")
    ] = None,
) -> None:
    """Print a file's series as time_utc,value, and say how it was understood."""
    from stochbid.readers.series import NoTimes, read_series

    counts = {"step-minutes": step_minutes, "header-line": header_line, "block": block}
    for name, number in counts.items():
        if number is not None and not 1 <= number <= 10**6:
            raise InputError(f"--{name} {number} is out of range. Give 1 or more, up to a million.")
    settings = ReadSettings(
        column=column,
        location=location,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        unit=unit,
        stamps=stamps,
        where=where,
        time_column=time_column,
        time_format=time_format,
        period_column=period_column,
        step_minutes=step_minutes,
        header_line=header_line,
        cumulative=_switch("cumulative", cumulative, no_cumulative),
        hold=_switch("hold", hold, no_hold),
        date=date,
        block=block,
        skipped_hour=skipped_hour,
    )
    try:
        series = read_series(files, settings)
    except NoTimes as error:
        _show_periods(files[0], settings, error)
        return
    try:
        _write_rows(series)
    finally:  # also when the output goes to `head`, which closes the pipe
        print(_summary(series), file=sys.stderr)


def _switch(name: str, on: bool, off: bool) -> bool | None:
    if on and off:
        raise InputError(f"--{name} and --no-{name} contradict each other. Give one.")
    return on if on or off else None


def _show_periods(path: Path, settings: ReadSettings, no_times: InputError) -> None:
    """Show a file without dates as a case takes it: by period, with a column for each scenario."""
    from stochbid.readers.period_table import read_periods
    from stochbid.readers.series import DateInTitle

    step = settings.step_minutes or 60
    try:
        found = read_periods(path, settings, starts=None, step_minutes=step)
    except InputError as error:
        raise InputError([*no_times.problems, "Read by period instead:", *error.problems]) from None
    if any("no period column" in note for note in found.notes):
        raise no_times
    if isinstance(no_times, DateInTitle):
        found.notes.extend(map(Doubt, no_times.problems))
    count, periods = found.values.shape
    print(
        "period,value" if count == 1 else ",".join(["period", *(f"s{k + 1}" for k in range(count))])
    )
    for period, values in enumerate((found.values.T + 0.0).tolist(), 1):
        print(period, *values, sep=",")
    times = f"no dates; {periods:,} periods, taken as {step} min each"
    facts = [
        ("Layout", "table"),
        ("Series", listing(found.names)),
        ("Unit", found.unit or "not stated"),
        ("Times", times),
    ]
    print(_lines(facts, found, str(path), found.names[0]), file=sys.stderr)


def _write_rows(series: "TimeSeries") -> None:
    sys.stdout.write("time_utc,value\n")
    for at in range(0, len(series), 50_000):
        times = series.starts[at : at + 50_000].astype(str).tolist()
        values = (series.values[at : at + 50_000] + 0.0).tolist()  # + 0.0 turns -0.0 into 0.0
        sys.stdout.write("".join(f"{t}Z,{v!r}\n" for t, v in zip(times, values, strict=True)))
    sys.stdout.flush()


def _summary(series: "TimeSeries") -> str:
    import numpy as np

    from stochbid.readers.series import duration

    steps, counts = np.unique(series.lengths.astype(np.int64), return_counts=True)
    gaps = int((series.ends[:-1] < series.starts[1:]).sum())
    facts = [
        ("Layout", series.layout),
        ("Series", series.name),
        ("Unit", series.unit or "not stated"),
        ("Times", series.clock),
        ("Step", duration(int(steps[counts.argmax()]))),
        ("Span", f"{series.starts[0]}Z to {series.ends[-1]}Z"),
        ("Values", f"{len(series):,}, from {series.values.min():g} to {series.values.max():g}"),
        ("Gaps", f"{gaps:,}" if gaps else "none"),
    ]
    return _lines(facts, series, series.source, series.name)


def _lines(
    facts: list[tuple[str, str]], found: "TimeSeries | PeriodTable", source: str, name: str
) -> str:
    """The facts, and then what a case would say of the file."""
    from stochbid.readers.tables.stated import names_a_price
    from stochbid.readers.units import PER_KWH_BELOW, parse_unit, per_kwh_doubt

    facts = facts + [("Warning" if isinstance(n, Doubt) else "Note", n) for n in found.notes]
    doubt = (
        found.unit is None and names_a_price(name) and per_kwh_doubt(found.values, PER_KWH_BELOW)
    )
    if doubt:
        remedy = f"Set {setting('unit', 'EUR/kWh', 'EUR/MWh')} or the like."
        facts.append(("Warning", f"{source}: {doubt} {remedy}"))
    if found.unit and re.search(r"\b[kMG]?Wh?\b", found.unit) and not parse_unit(found.unit):
        problem = f"a case cannot convert {quote(found.unit)} to a power or a price of energy"
        remedy = f"If it is one, set {setting('unit', 'kWh', 'kW', 'EUR/MWh')} or the like."
        facts.append(("Warning", f"{source}: {problem}. {remedy}"))
    lines = (f"{label + ':':<7} {text}" for label, text in facts)
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
