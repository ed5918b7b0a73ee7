"""Rows that are readings at an instant: a meter's running total, or a log kept on change."""

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, counted, listing
from stochbid.readers.settings import Kind, ReadSettings, setting, switch
from stochbid.readers.units import parse_unit

_HOUR = 3600


def is_irregular(times: IntArray) -> bool:
    """Whether sorted times keep to no grid, as rows that are merely missing would."""
    waits = np.diff(times)
    waits = waits[waits > 0]
    if len(waits) < 3 or np.gcd.reduce(waits) >= 300:
        return False
    sizes, often = np.unique(waits, return_counts=True)
    return len(sizes) > 2 and bool(often.max() < 0.75 * len(waits))


def held(times: IntArray, source: str, notes: list[str]) -> tuple[IntArray, IntArray]:
    """Return a log's rows in order, and how long each value lasts: until the next row."""
    rows = np.arange(len(times))[:: -1 if times[0] > times[-1] else 1]
    rows = rows[np.argsort(times[rows], kind="stable")]
    lengths = np.diff(times[rows], append=times.max() // _HOUR * _HOUR + _HOUR)
    notes.append(f"{source}: each value holds until the next row, and the last to its hour's end.")
    return rows[lengths > 0], lengths[lengths > 0]


def rises(totals: FloatArray, source: str, notes: list[str]) -> FloatArray:
    """The energy from each reading to the next: their difference, or after a reset the next one.

    A fall that no reset explains, such as a sensor's dropout, gives NaN.
    """
    if len(totals) < 2:
        raise InputError(f"{source}: a running total needs two readings or more. Add them.")
    moves = np.diff(totals).round(9)
    falls = moves < 0
    if falls.mean() > 0.25 and falls.sum() > 2:
        raise InputError(
            f"{source}: the values fall {falls.sum():,} times in {len(totals):,} rows, so they "
            f"are not a running total. Remove {setting('cumulative')}, or choose another column."
        )
    energy = np.where(falls, totals[1:], moves)
    after = np.insert(falls[:-1], 0, False)
    usual = moves[~falls & ~after].max(initial=0)
    slight = falls & (totals[1:] > 0.9 * totals[:-1])
    odd = (falls | after) & (energy > np.where(slight, 2, 50) * usual) & (usual > 0) | (energy < 0)
    odd[:-1] |= odd[1:] & falls[:-1]
    notes.append(
        f"{source}: read as a running total, with {counted(int((falls & ~odd).sum()), 'reset')}."
    )
    if odd.any():
        jumps = (f"{totals[i]:.10g} to {totals[i + 1]:.10g}" for i in np.flatnonzero(odd))
        notes.append(
            Doubt(
                f"{source}: left out {counted(int(odd.sum()), 'interval')} in which the total "
                f"moves too far for a reset: {listing(jumps, 3)}. Remove the faulty readings."
            )
        )
    return np.where(odd, np.nan, energy)


def _between_readings(
    times: IntArray, totals: FloatArray, settings: ReadSettings, source: str, notes: list[str]
) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the starts, lengths and energies of the intervals between a meter's readings."""
    energy, waits = rises(totals, source, notes), np.diff(times)
    known = ~np.isnan(energy)
    if not (settings.hold or (settings.hold is None and is_irregular(times))):
        known &= (waits <= max(_HOUR, 2 * np.median(waits))) | (energy == 0)
    if not known.any():
        raise InputError([*notes[-1:], f"{source}: no two readings give an interval's energy."])
    return times[:-1][known], waits[known], energy[known]


def as_intervals(
    times: IntArray,
    lengths: IntArray,
    values: FloatArray,
    unit: str | None,
    settings: ReadSettings,
    kind: Kind | None,
    source: str,
    notes: list[str],
) -> tuple[IntArray, IntArray, FloatArray, str | None]:
    """Turn a running total into energies. Other values are kept, unless they look like one."""
    if not settings.cumulative:
        if settings.cumulative is None and kind != "price":
            check_not_total(values, unit, source, notes)
        return times, lengths, values, unit
    unit = total_unit(unit, source, notes)
    return *_between_readings(times, values, settings, source, notes), unit


def total_unit(unit: str | None, source: str, notes: list[str]) -> str:
    """A running total's unit, which is one of energy."""
    known = parse_unit(unit or "")
    if known and known.measures != "energy":
        raise InputError(
            f"{source}: is in {unit}, but a running total is an energy. Remove "
            f"{setting('cumulative')}, or set {setting('unit', 'kWh')} or the like."
        )
    if unit is None:
        notes.append(f"{source}: states no unit, so its running total was taken as kWh.")
    return unit or "kWh"


def check_not_total(values: FloatArray, unit: str | None, source: str, notes: list[str]) -> None:
    """Stop if values in time order can only be a running total, and warn if they may be one.

    A total never falls, except to start again. Made-up series do that too, but in even steps.
    """
    known = parse_unit(unit or "")
    if unit and (known is None or known.measures == "price"):
        return
    moves = np.diff(values)
    ups, falls = moves[moves > 0], moves < 0
    resets = int((falls & (values[1:] < 0.3 * values[:-1])).sum())
    if len(ups) < 3 or values.min() < 0 or falls.sum() - resets > len(ups) // 50:
        return
    if len(ups) < 5 * resets + 3:
        return
    is_energy = known is not None and known.measures == "energy"
    is_high = values[0] > 200 * np.median(ups)
    is_uneven = len(ups) >= 12 and np.ptp(ups) > 0.1 * ups.max() and _is_rough(ups)
    if is_energy:
        certain = len(ups) >= 10 and (is_high or is_uneven or resets >= 2)
        likely = is_high or len(ups) >= 6
    else:
        likely = is_uneven or (known is None and len(ups) >= 10 and (is_high or resets >= 2))
        enough = 20 if is_high or resets >= 2 else 48
        certain = known is None and is_uneven and len(ups) >= enough
    if not likely:
        return
    how = f"and start again {counted(resets, 'time')}" if resets else "and never start again"
    message = (
        f"{source}: the values climb from {values.min():.10g} to {values.max():.10g} {how}, like "
        f"a meter's running total. If they are one, set {switch('cumulative', True)}; if each "
        f"is its own interval's, set {switch('cumulative', False)}."
    )
    if certain:
        raise InputError(message)
    notes.append(Doubt(message))


def _is_rough(steps: FloatArray) -> bool:
    """Whether steps both grow and shrink, unlike those of a formula's smooth curve."""
    return bool((np.diff(steps) > 0).any() and (np.diff(steps) < 0).any())
