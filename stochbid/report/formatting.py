"""Figures and users' text, as they are shown to a reader."""

import math


def money(amount: float, currency: str = "") -> str:
    if not math.isfinite(amount):
        return "none yet"
    digits = 2 if abs(amount) >= 10 or amount == 0 else 4
    return f"{amount + 0.0:,.{digits}f} {currency}".strip()


def percent(fraction: float) -> str:
    """A gap, rounded up, so that it never looks smaller than was proven."""
    if not math.isfinite(fraction):
        return "unknown"
    return f"{math.ceil(round(fraction * 1e5, 4)) / 1e3:.3f} %"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def title(name: str) -> str:
    """A key as a heading."""
    return (name[:1].upper() + name[1:]).replace("_", " ")
