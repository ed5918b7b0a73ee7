"""`stochbid read`: show what the reader makes of a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from stochbid.cli.parser import Argument, Option
from stochbid.readers.settings import ReadSettings

if TYPE_CHECKING:
    from stochbid.readers.timeseries import TimeSeries


def _option(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar)


def read(
    files: Annotated[
        list[Path],
        Argument(help="A CSV, xlsx, XML or zip file, or several of one series.", metavar="FILE"),
    ],
    location: Annotated[str | None, _option("The zone, node or hub to read.", "NAME")] = None,
    column: Annotated[str | None, _option("The column to read.", "NAME")] = None,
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
) -> None:
    """Print a file's series as time_utc,value, and say how it was understood."""
    from stochbid.readers.series import read_series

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
    )
    series = read_series(files, settings)
    try:
        _write_rows(series)
    finally:  # also when the output goes to `head`, which closes the pipe
        print(_summary(series), file=sys.stderr)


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
        *(("Note", note) for note in series.notes),
    ]
    lines = (f"{label + ':':<8}{text}" for label, text in facts)
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
