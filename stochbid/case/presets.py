"""The exchanges' bid rules, and the checks on a case's `[market]` table."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import time
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

from stochbid.case.terms import MarketRules
from stochbid.errors import InputError


@dataclass(frozen=True)
class Preset:
    """An exchange: its rules, and the currency, periods and clock that they are stated for."""

    title: str
    currency: str
    steps_minutes: tuple[int, ...]
    rules: MarketRules
    zone: str = "Europe/Brussels"
    """The delivery day runs from midnight to midnight here."""
    closes: time = time(12)
    has_groups: bool | None = None
    """Whether it takes exclusive groups of the blocks that we bid. None if that is not known."""

    @property
    def gate_closure(self) -> time:
        return self.closes.replace(tzinfo=ZoneInfo(self.zone))


_EUROPE = MarketRules(quantity_tick_kw=100.0, price_floor=-600.0, price_cap=4000.0)
_LINEAR = replace(_EUROPE, interpolation="linear", points_at_limits=True)
_EPEX_DOUBTS = ("price_tick", "price_floor", "interpolation", "points_at_limits")
_OMIE_DOUBTS = ("max_points", "price_tick", "quantity_tick_kw", "price_floor", "interpolation")

PRESETS = {
    "nordpool": Preset(
        "Nord Pool",
        "EUR",
        (15, 30, 60),
        replace(_LINEAR, max_points=200, price_tick=0.01, unconfirmed=("price_floor",)),
        has_groups=True,
    ),
    "epex": Preset(
        "EPEX SPOT",
        "EUR",
        (15,),
        replace(_LINEAR, max_points=256, price_tick=0.1, unconfirmed=_EPEX_DOUBTS),
    ),
    "omie": Preset(
        "OMIE",
        "EUR",
        (15,),
        replace(_EUROPE, max_points=25, price_tick=0.01, unconfirmed=_OMIE_DOUBTS),
    ),
    "ercot": Preset(
        "ERCOT",
        "USD",
        (60,),
        MarketRules(
            max_steps_per_side=5,
            price_tick=0.01,
            quantity_tick_kw=100.0,
            price_floor=-250.0,
            price_cap=5000.0,
            min_quantity_kw=1000.0,
        ),
        "America/Chicago",
        time(10),
        has_groups=False,
    ),
}

KEYS = tuple(item.name for item in fields(MarketRules) if item.name != "unconfirmed")
"""The keys of the `[market]` table."""

FINEST_TICK = 1e-6
"""Prices and quantities on a tick are written with six decimals at most."""

_SIZES = ("price_tick", "quantity_tick_kw", "min_quantity_kw")
_COUNTS = ("max_points", "max_blocks")
_CHOICES = {"interpolation": ("step", "linear"), "orders": ("curves", "blocks")}
_LIMITS = ("price_floor", "price_cap")


def find_preset(name: object) -> Preset | None:
    return PRESETS.get(_preset_name(name)) if isinstance(name, str) else None


def market_rules(bases: Mapping[str, MarketRules] | None = None, /, **keys: Any) -> MarketRules:
    """The rules that a `[market]` table asks for. A key that is None counts as absent.

    Keys override the preset. A tick, a minimum or a limit on steps of 0 lifts the preset's.
    `bases` replaces the presets' rules with an earlier release's.
    """
    given = {key: value for key, value in keys.items() if value is not None}
    faults = {key: fault for key, value in given.items() if (fault := _key_fault(key, value))}
    sound = {key: value for key, value in given.items() if key not in faults}
    rules = MarketRules()
    if "preset" in sound:
        sound["preset"] = _preset_name(sound["preset"])
        rules = bases[sound["preset"]] if bases else PRESETS[sound["preset"]].rules
    sound |= {key: float(sound[key]) for key in _LIMITS if key in sound}
    sound |= {key: float(sound[key]) or None for key in _SIZES if key in sound}
    sound |= {key: int(sound[key]) for key in _COUNTS if key in sound}
    if "max_steps_per_side" in sound:
        sound["max_steps_per_side"] = int(sound["max_steps_per_side"]) or None
    # A preset's rule gives way to a key that it cannot hold with.
    if rules.max_steps_per_side and sound.get("interpolation") == "linear":
        # With no steps to draw, each side's points are the net curve's.
        rules = replace(rules, max_points=2 * rules.max_steps_per_side, max_steps_per_side=None)
    if "points_at_limits" in rules.unconfirmed and sound.get("max_points") == 1:
        rules = replace(rules, points_at_limits=False)
    unconfirmed = tuple(key for key in rules.unconfirmed if key not in given)
    rules = replace(rules, **sound, unconfirmed=unconfirmed)
    problems = [*faults.values(), *_clashes(rules, set(faults))]
    if problems:
        raise InputError(f"[market]: {problem}" for problem in problems)
    return rules


def preset_warnings(rules: MarketRules, step_minutes: int, currency: str | None) -> list[str]:
    """What to check with the exchange before bids made under a preset are submitted."""
    if rules.preset not in PRESETS:
        return []
    preset, warnings = PRESETS[rules.preset], []
    if rules.unconfirmed:
        values = ", ".join(f"{key} = {_show(getattr(rules, key))}" for key in rules.unconfirmed)
        warnings.append(
            f"These {preset.title} rules are unconfirmed: {values}. "
            "Check them with the exchange and set them in [market]."
        )
    if rules.orders == "blocks" and preset.has_groups is None:
        warnings.append(
            f"It is unconfirmed that {preset.title} takes an exclusive group of blocks that both "
            "buy and sell. The blocks follow Nord Pool's rules. Check them with the exchange."
        )
    if rules.orders == "blocks" and rules.max_blocks > MarketRules.max_blocks:
        warnings.append(
            f"max_blocks = {rules.max_blocks}, but an exclusive group is believed to hold at most "
            f"{MarketRules.max_blocks} blocks. Check the limit with {preset.title}."
        )
    if step_minutes not in preset.steps_minutes:
        steps = " or ".join(map(str, preset.steps_minutes))
        warnings.append(
            f"{preset.title} trades periods of {steps} minutes, "
            f"but the case has step_minutes = {step_minutes}."
        )
    if currency and currency.upper() != preset.currency:
        warnings.append(
            f"{preset.title}'s prices are in {preset.currency}, but the case is in {currency}. "
            f"Convert the case to {preset.currency} before you submit."
        )
    return warnings


def _preset_name(text: str) -> str:
    name = re.sub(r"[\s_-]", "", text.lower())
    return "epex" if name == "epexspot" else name


def _show(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _key_fault(key: str, value: Any) -> str | None:
    stated = f"{key} = {_show(value)}"
    if key not in KEYS:
        nearest = difflib.get_close_matches(key.lower(), KEYS, n=1, cutoff=0)[0]
        return f'unknown key "{key}". Did you mean "{nearest}"?'
    if key == "preset":
        known = find_preset(value)
        return None if known else f"{stated} is unknown. Use {', '.join(map(_show, PRESETS))}."
    if choices := _CHOICES.get(key):
        return None if value in choices else f"{stated} must be {' or '.join(map(_show, choices))}."
    if key == "points_at_limits":
        return None if isinstance(value, bool) else f"{stated} must be true or false."
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        return f"{stated} must be a finite number."
    number = float(value)
    if key in _COUNTS and (number < 1 or number % 1):
        return f"{stated} must be a whole number, at least 1."
    if key == "max_steps_per_side" and (number < 0 or number % 1):
        return f"{stated} must be a whole number, or 0 for no such rule."
    if key in _SIZES and number < 0:
        return f"{stated} must be positive, or 0 for no such rule."
    if key in _SIZES and number != round(number, 6):
        return f"{stated} has more than six decimals. Use a multiple of {FINEST_TICK:f}."
    return None


def _clashes(rules: MarketRules, faulty: set[str]) -> Iterator[str]:
    """Keys that are sound alone but not together. `faulty` keys are reported already."""
    floor, cap, tick = rules.price_floor, rules.price_cap, rules.price_tick
    if floor is not None and cap is not None and floor >= cap:
        yield f"price_floor = {_show(floor)} must be below price_cap = {_show(cap)}."
    for key, limit in zip(_LIMITS, (floor, cap), strict=True):
        if limit is None:
            if rules.points_at_limits and not faulty & {key, "preset"}:
                yield f"points_at_limits = true needs {key}. Set it."
        elif tick and abs(math.remainder(limit, tick)) > FINEST_TICK / 100:
            yield (
                f"{key} = {_show(limit)} is not a multiple of price_tick = {_show(tick)}. "
                "Change one of them."
            )
    if rules.orders == "blocks" and rules.preset and PRESETS[rules.preset].has_groups is False:
        yield (
            f'orders = "blocks" bids an exclusive group, and {PRESETS[rules.preset].title} has '
            'none. Use orders = "curves".'
        )
    if rules.max_steps_per_side and rules.interpolation == "linear":
        yield 'max_steps_per_side needs interpolation = "step". Remove one of them.'
    for key in ("max_points", "max_steps_per_side"):
        if rules.points_at_limits and getattr(rules, key) == 1:
            yield f"{key} = 1 leaves no room for points at both floor and cap. Use 2 or more."
