"""Local clock times to UTC, through the hours that a clock change skips and repeats."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.arrays import IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import quote, words
from stochbid.readers.settings import setting

HOUR = 3600
DAY = 24 * HOUR
NONE = -(2**62)
"""Stands for no value in an array of seconds."""

ABBREVIATIONS = {
    name: (zone, hours + summer)
    for zone, hours, names in [
        ("Europe/Brussels", 1, ("CET", "CEST")),
        ("Europe/Berlin", 1, ("MEZ", "MESZ")),
        ("Europe/Helsinki", 2, ("EET", "EEST")),
        ("Europe/Lisbon", 0, ("WET", "WEST")),
        ("Europe/London", 0, ("GMT", "BST")),
        ("America/New_York", -5, ("EST", "EDT")),
        ("America/Chicago", -6, ("CST", "CDT")),
        ("America/Denver", -7, ("MST", "MDT")),
        ("America/Los_Angeles", -8, ("PST", "PDT")),
    ]
    for summer, name in enumerate(names)
}
"""A zone that uses each abbreviation, and its hours ahead of UTC."""

_PREVAILING = {"ept": "EST", "cpt": "CST", "mpt": "MST", "ppt": "PST"}
_FIXED = r"(?:UTC|GMT) ?([-+])(\d\d?)(?::?([0-5]\d))?"
_EPOCH = datetime(1970, 1, 1)


def find_zone(name: str, path: Path) -> tzinfo:
    """Return the zone with an IANA name, or a fixed offset written like UTC+01:00."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (fixed := re.fullmatch(_FIXED, name, re.IGNORECASE)) and int(fixed[2]) <= 14:
        ahead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(ahead if fixed[1] == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        import difflib
        from zoneinfo import available_timezones

        known = {zone.lower(): zone for zone in sorted(available_timezones())}
        if name.lower() in known:
            return ZoneInfo(known[name.lower()])
        known |= {key.rpartition("/")[2]: zone for key, zone in known.items()}
        near = difflib.get_close_matches(name.lower(), known, n=1)
        raise InputError(
            f"{path}: {quote(name)} is not a time zone. Set {setting('timezone')} to a name "
            f"such as {known[near[0]] if near else 'Europe/Berlin'}."
        ) from None


def zone_in(header: str) -> str | None:
    """Return the zone that a header states beyond doubt: `HourUTC`, `MTU (CET/CEST)`."""
    if match := re.search(r"\b(?:Africa|America|Asia|Australia|Europe|Pacific)/[\w/-]+", header):
        return match[0]
    if match := re.search(_FIXED, header, re.IGNORECASE):
        return match[0].upper()
    said = words(header)
    names = [_PREVAILING.get(word, word.upper()) for word in said]
    zones = [ABBREVIATIONS[name][0] for name in names if name in ABBREVIATIONS]
    if zones and (zones.count(zones[-1]) > 1 or _PREVAILING.keys() & said):
        return zones[-1]
    is_universal = any(re.search(r"^(utc|gmt)|(utc|(?<!m)gmt)$", word) for word in said)
    return "UTC" if is_universal else None


def offsets(wall: IntArray, zone: tzinfo) -> tuple[IntArray, IntArray]:
    """Return each clock time's offset from UTC by the rule before a clock change, and after it.

    The first is the larger in a repeated hour, and the smaller in a skipped one.
    """

    def ask(times: IntArray, fold: int = 0) -> IntArray:
        moments = ((_EPOCH + timedelta(seconds=time)).replace(fold=fold) for time in times.tolist())
        ahead = (zone.utcoffset(moment) or timedelta() for moment in moments)
        return np.array([int(each.total_seconds()) for each in ahead], np.int64)

    days, day_of = np.unique(wall // DAY, return_inverse=True)
    before = ask(days * DAY - 3 * HOUR)[day_of]
    after = before.copy()
    near = before != ask((days + 1) * DAY + 3 * HOUR)[day_of]
    times, time_of = np.unique(wall[near], return_inverse=True)
    before[near], after[near] = ask(times)[time_of], ask(times, fold=1)[time_of]
    return before, after


def to_utc(wall: IntArray, before: IntArray, after: IntArray, stated: IntArray) -> IntArray:
    """Convert clock times, given their `offsets` and any that the file has `stated`.

    A skipped time gives `NONE`. So does a repeated one, unless its stated offset or its place
    among its neighbours shows which of the two it is.
    """
    repeated = before > after
    utc = np.where(before == after, wall - before, NONE)
    settled = repeated & ((stated == before) | (stated == after))
    utc[settled] = (wall - stated)[settled]
    rows = np.flatnonzero(repeated & ~settled)
    moves = np.sign(np.diff(wall[~repeated]))
    if not len(rows) or abs(moves.sum()) < 0.8 * np.count_nonzero(moves):
        return utc
    days = wall[rows] // DAY
    for day in np.unique(days):
        run = rows[days == day]
        if run[-1] - run[0] >= len(run):  # other rows stand among them
            continue
        direction = _direction(wall, run)
        run = run[:: direction or 1]
        second = _second_pass(wall[run]) if direction else None
        if second is not None:
            utc[run] = wall[run] - np.where(second, after[run], before[run])
    return utc


def _direction(wall: IntArray, run: IntArray) -> int:
    """1 where the rows around `run` go forward in time, -1 where back, and 0 where unclear."""
    signs = set()
    if run[0] > 0:
        signs.add(int(np.sign(wall[run[0]] - wall[run[0] - 1])))
    if run[-1] + 1 < len(wall):
        signs.add(int(np.sign(wall[run[-1] + 1] - wall[run[-1]])))
    return signs.pop() if len(signs) == 1 else 0


def _second_pass(times: IntArray) -> IntArray | None:
    """Mark the rows of a repeated hour that come after the clock went back."""
    backs = np.flatnonzero(np.diff(times) <= 0)
    position = np.arange(len(times))
    if len(backs) == 1:
        return (position > backs[0]).astype(np.int64)
    in_pairs = np.array_equal(times[::2], times[1::2]) and (np.diff(times[::2]) > 0).all()
    return position % 2 if in_pairs else None  # sorted by label: 02:00, 02:00, 02:15, 02:15


def show(seconds: int | np.integer, suffix: str = "Z") -> str:
    """Write seconds from 1970 as 2024-10-27T00:00:00Z."""
    return f"{np.datetime64(int(seconds), 's')}{suffix}"
