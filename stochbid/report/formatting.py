"""Figures and users' text, as they are shown to a reader."""

import math
from collections.abc import Sequence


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


def cost_bound_gap(cost: float, bound: float, gap: float, unknown: str = "-") -> list[str]:
    """The three as a table's cells."""
    cells = [money(amount) if math.isfinite(amount) else unknown for amount in (cost, bound)]
    return [*cells, percent(gap) if math.isfinite(gap) else unknown]


def with_unit(heading: str, unit: str) -> str:
    """A case may name no currency, and its headings then have no brackets."""
    return f"{heading} ({unit})" if unit else heading


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def title(name: str) -> str:
    """A key as a heading."""
    return (name[:1].upper() + name[1:]).replace("_", " ")


def columns(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """A table for the terminal. The first `text_columns` align left, and the others right."""
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    def padded(k: int, cell: str) -> str:
        return cell.ljust(widths[k]) if k < text_columns else cell.rjust(widths[k])

    return "\n".join("  ".join(padded(k, cell) for k, cell in enumerate(row)) for row in table)
