"""OMIE's `marginalpdbc` files: year;month;day;period;Portugal's price;Spain's price."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.selection import Reading, choose
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.delimited import find_separator
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.parse import parse_table
from stochbid.readers.tables.text import Content
from stochbid.readers.times.counted import whole_numbers
from stochbid.readers.times.stamps import parse_stamps
from stochbid.readers.times.timeline import Clock, place
from stochbid.readers.times.zones import DAY, HOUR, find_zone, offsets, show

_TITLE = re.compile(r'^"?MARGINALPDBC(?:PT)?\b.*$', re.IGNORECASE | re.MULTILINE)
_COLUMNS = ("year", "month", "day", "period", "PT", "ES")
_AREAS = [("PT", "Portugal"), ("ES", "Spain", "España")]
_ZONE = "Europe/Madrid"


def is_omie(text: str) -> bool:
    """Whether the text begins as OMIE's day-ahead prices do."""
    return _TITLE.search(text[:500]) is not None


def read_omie(text: str, path: Path, settings: ReadSettings) -> Reading:
    """Read one country's prices. Periods are hours or quarters, counted from Madrid's midnight."""
    headed = _TITLE.sub(find_separator(text).join(_COLUMNS), text)
    headed = re.sub(r'^"?\*.*$', "", headed, flags=re.MULTILINE)
    table = parse_table(Content(headed, []), path, settings)
    wanted = settings.location or settings.column
    same = table.joined("PT") == table.joined("ES")
    area = "ES" if wanted is None and same else choose(_AREAS, wanted, path)[0]
    values = table.numbers(area)
    days = zip(*map(table.text, _COLUMNS[:3]), strict=True)
    dates = parse_stamps(JOIN.join(map("-".join, days)), table.lines, path, None)
    period = whole_numbers(table, "period", 1, 100)

    midnights, day_of = np.unique(dates.wall, return_inverse=True)
    last = np.zeros_like(midnights)
    np.maximum.at(last, day_of, period)
    zone = find_zone(_ZONE, path)
    seconds = DAY + offsets(midnights, zone)[0] - offsets(midnights + DAY, zone)[0]
    step = np.where(last > 25, 900, HOUR)
    for day in np.flatnonzero(last * step != seconds)[:1]:
        raise InputError(
            f"{path}: {show(midnights[day])[:10]} ends with period {last[day]}, "
            f"but has {seconds[day] // HOUR} hours or {seconds[day] // 900} quarters. "
            "Download the whole file again."
        )
    clock = Clock(dates, _ZONE, length=step[day_of], elapsed=(period - 1) * step[day_of])
    timeline = replace(
        place(table, clock, values), description=f"periods from midnight, in {_ZONE}"
    )
    name = "ES and PT, which are equal" if wanted is None else area
    return Reading(path, "OMIE", name, "EUR/MWh", timeline, values, table.lines, table.notes)
