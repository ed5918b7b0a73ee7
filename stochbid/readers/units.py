"""Units in headers, and their conversion to money per MWh and to kW."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.readers.messages import Borrowed, Converted, Doubt, quote, words
from stochbid.readers.settings import Kind, setting

CURRENCIES = (
    "EUR|USD|GBP|DKK|NOK|SEK|CHF|PLN|CZK|HUF|RON|BGN|TRY|AUD|NZD|CAD|JPY|CNY|INR|KRW|BRL|MXN|ZAR"
)
PER_KWH_BELOW = 5.0
"""Market prices per kWh stay below this even in kroner; those per MWh seldom do."""

_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK"}
_SHARED = {"$": ("USD", "AUD", "NZD", "CAD", "MXN"), "kr": ("DKK", "NOK", "SEK")}
_HUNDREDTHS = {
    **dict.fromkeys(["c", "ct", "cts", "cent", "cents", "¢", "snt"]),
    **dict.fromkeys(["øre", "öre", "ore"], "kr"),
    **dict.fromkeys(["c€", "€ct", "€c", "ct€", "eurct", "eurcent", "eurocent"], "EUR"),
    **dict.fromkeys(["p", "pence"], "GBP"),
    "rp": "CHF",
}
_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_MONEY = "|".join([CURRENCIES, r"\$", *_SYMBOLS, *_HUNDREDTHS])
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# (EUR/MWh, EUR/t), (energy in kWh), and a preposition of any language: (en kWh), (w kWh)
_BESIDE_A_UNIT = re.compile(r", |.* (?i:in) |^(?:(?i:[ie]n)|[a-zв]{1,2}) (?!/|per )")
_SUFFIX = re.compile(
    rf"(?:^|[\s_,/]+(?:in[\s_]+)?|(?-i:(?<=[a-z])(?=[MG]W|kW|{CURRENCIES})))"
    rf"((?:(?:{_MONEY})[\s_]*(?:/|per|_|\s)|per|/)[\s_]*[kmg]whr?|[kmg]?wh?(?:/h)?"
    r"|ct|cents?|[øö]re)$",
    re.IGNORECASE,
)
_SPELLED = re.compile(
    r"\b(?:(k)ilo|(m)ega|(g)iga)?watts?[- ]?(h(?:ours?|eures?|oras?)|stunden?|uur|tim\w+|or[ae])?\b"
    r"|\b(?:(к)|(м))?вт[·⋅*. ]?(ч|год)?\b|\b([kmg])w[·⋅*.-](h)\b"
    r"|\b(?-i:[kKMG] W(h)?)\b",
    re.IGNORECASE,
)
_OTHER = re.compile(
    r"%|°\s?[CF]|deg\s?[CF]|[kM]?VA[rR]?h?|[kM]Wp|TWh?|p\.?u\.?|ct|cents?|[øö]re|pence"
    r"|.*/\s?(?:m2|m²|m\^2|s|h|[GM]J|MMBtu|therm|[kMG]?Wh?)|.*\b[kMG]Wh?\b.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    """A unit that can be converted. `factor` leads to money per MWh, to kW or to kWh."""

    measures: Literal["price", "power", "energy"]
    factor: float
    currency: str | None = None


def parse_unit(text: str) -> Unit | None:
    """Understand `MW`, `kWh`, `ct/kWh` or `eur_per_mwh`. Anything else gives None."""
    plain = re.sub(r"[\s_/]*(?:(?<![a-z])per|[/_\s])[\s_]*", "/", _abridged(text).strip().lower())
    if match := re.fullmatch(r"([kmg]?)w(h?)(/h)?", plain):
        if match[3] and not match[2]:
            return None
        return Unit("energy" if match[2] and not match[3] else "power", _KILO[match[1]])
    if not (match := re.fullmatch(r"([^/]*)/([kmg])whr?", plain)):
        return None
    money, per_mwh = match[1], 1e3 / _KILO[match[2]]
    if money in _HUNDREDTHS:
        return Unit("price", per_mwh / 100, _HUNDREDTHS[money])
    if money in _SYMBOLS or money.upper() in CURRENCIES.split("|"):
        return Unit("price", per_mwh, _SYMBOLS.get(money, money.upper()))
    if money in ("$", "us$", "a$", "au$", "nz$", "c$", "kr", "kr."):
        return Unit("price", per_mwh, "$" if "$" in money else "kr")
    # "?" is what a code page leaves of a currency sign that it lacks.
    return Unit("price", per_mwh) if money in ("", "¥", "?") else None


def _abridged(text: str) -> str:
    """Write `kilowatt-hours`, `кВт·ч` and `kW·h` as kWh."""

    def symbol(match: re.Match[str]) -> str:
        first = match[0][0].lower().translate(str.maketrans("км", "km"))
        return (
            {"k": "k", "m": "M", "g": "G"}.get(first, "")
            + "W"
            + "h" * any(match.group(4, 7, 9, 10))
        )

    return _SPELLED.sub(symbol, text)


def tidy(unit: str) -> str:
    """Spell `KWH` and `kilowatt-hours` as kWh, and `EUR / MWH` as EUR/MWh."""
    short = re.sub(r" ?/ ?", "/", _abridged(unit))
    if not parse_unit(short):
        return unit
    usual = {each.lower(): each for k in ("", "k", "M", "G") for each in (f"{k}W", f"{k}Wh")}
    return re.sub(r"\b[kmg]?wh?\b", lambda match: usual[match[0].lower()], short, flags=re.I)


def currency_of(unit: str | None, name: str = "") -> str | None:
    """The currency of a unit or, failing that, the one in a name such as `SpotPriceDKK`."""
    if known := parse_unit(unit or ""):
        return known.currency
    codes = {word.upper() for word in words(name)} & set(CURRENCIES.split("|")) - {"TRY"}
    codes |= {_SYMBOLS[sign] for sign in "€£" if sign in name}
    return codes.pop() if len(codes) == 1 else None


def currencies_differ(one: str | None, other: str | None) -> bool:
    """Whether two currencies cannot be the same. `$` and `kr` stand for several."""
    if not (one and other):
        return False
    return {*_SHARED.get(one, [one])}.isdisjoint(_SHARED.get(other, [other]))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit, be it one that cannot be converted."""
    return len(text) < 60 and (parse_unit(text) is not None or bool(_OTHER.fullmatch(text)))


def split_unit(header: str) -> tuple[str, str | None]:
    """Split `Load [MW]`, `load_mw` or `Price in ct/kWh` into a name and a unit."""
    name, unit = _split(_abridged(unicodedata.normalize("NFKC", header[:300])))
    return name, unit and tidy(unit)


def loose_unit(name: str) -> str | None:
    """The unit in a name that gives it first or in words: `kWh used`, `DollarsPerMegawattHour`."""
    said = _abridged(" ".join(words(name)))
    said = re.sub(r"^dollars? per ", "$/", said)
    found = re.match(r"[kMG]Wh?(?![a-z])", name) or re.match(r"(?:\$/)?[kmg]wh?\b", said, re.I)
    return tidy(found[0]) if found else None


def unit_among_words(text: str) -> str | None:
    """The one unit in `kWh netto`. A figure, a sign or a second unit would change its meaning."""
    parts = re.sub(r" ?/ ?| per ", "/", text).split()
    units = [part for part in parts if parse_unit(part)]
    others = [part for part in parts if part not in units]
    if len(units) != 1 or any(re.fullmatch(_MONEY, part, re.IGNORECASE) for part in others):
        return None
    return tidy(units[0]) if all(part.rstrip(".,").isalpha() for part in others) else None


def is_spelled_out(name: str) -> bool:
    """Whether a name gives a unit other than by its usual symbol."""
    return _SPELLED.search(name) is not None


def _split(header: str) -> tuple[str, str | None]:
    if not re.search(r"[(\[{]|w|ct$|cents?$|re$", header, re.IGNORECASE):
        return header, None
    for match in _BRACKETS.finditer(header):
        unit = match[1].strip()
        known = list(filter(parse_unit, _BESIDE_A_UNIT.split(unit)))
        if len(known) == 1 and not parse_unit(unit):
            unit = known[0]
        if is_unit(unit):
            return header[: match.start()].strip(), unit
    bare = _BRACKETS.sub("", header).strip()
    if (found := _SUFFIX.search(bare)) and (found.start() or len(bare) > 1):
        return bare[: found.start()], found[1]
    if found := re.search(r"(?<![^\s_])[^\s_]*/\s?[kmg]whr?\b", bare, re.IGNORECASE):
        return bare[: found.start()].strip(), found[0]
    if found := re.search(r"[\s_]([kmg]wh?)[\s_]", bare, re.IGNORECASE):  # pv_mw_1
        return _split_before(bare, found.end(1))
    return bare, None


def _split_before(header: str, end: int) -> tuple[str, str | None]:
    name, unit = _split(header[:end])
    return name + header[end:], unit


def units_in_titles(rows: list[list[str]]) -> tuple[str | None, set[str]]:
    """Return the one unit that the rows above a table give, and all that they may mean.

    `Unit: kWh`, `Wartości w MW` and a cell `W` give one. `A 5 MW plant` means none, and
    `Total (kWh),120` leaves a doubt.
    """
    given, mentioned = set(), set()
    for row in rows[-200:]:
        text = _abridged(" | ".join(filter(None, row))[:600])
        for match in re.finditer(r"[^\s,;:=|()\[\]]+(?: ?/ ?[kmg]wh)?", text, re.IGNORECASE):
            unit, before, after = match[0].rstrip("."), text[: match.start()], text[match.end() :]
            if not parse_unit(unit) or (len(unit) == 1 and not _stands_alone(unit, before, after)):
                continue
            labelled = re.search(
                r"(?:\b(?:units?|einheit|unité|uom|in)\b)[ :=|(\[]*$", before, re.I
            )
            if not labelled and re.search(r"(?:^|[ :=|])[-+]?\d[\d.,]*[ |]+$", before):
                continue
            mentioned.add(tidy(unit))
            if labelled or not re.match(r"[)\]]?[ :=|]+[-+]?[\d.,]+(?: \||$)", after):
                given.add(tidy(unit))
    return (given.pop() if len(given) == 1 else None), mentioned


def _stands_alone(letter: str, before: str, after: str) -> bool:
    """Whether a `W` is a unit, and not an initial or a word."""
    opens = re.search(r"(?:^|[|:=(\[]|\b(?:in|en|i|unit))\s*$", before, re.IGNORECASE)
    return letter == "W" and bool(opens) and re.match(r"\s*(?:$|[|)\]])", after) is not None


def per_kwh_doubt(prices: FloatArray, below: float) -> str | None:
    """What to say of prices without a unit if nearly all are `below` what a MWh would cost."""
    if not prices.size or not 0 < (usual := np.percentile(np.abs(prices), 90)) < below:
        return None
    return f"states no unit, and nine in ten of its prices are within ±{usual:.3g}, as if per kWh."


def convert(
    values: FloatArray,
    unit: str,
    kind: Kind,
    hours: FloatArray | float,
    where: str,
    notes: list[str],
) -> tuple[FloatArray, str | None]:
    """Return the values in money per MWh or in kW, and that unit's name. Note any change.

    `hours` is the length of each value's interval, over which an energy is spread.
    """
    known = parse_unit(unit)
    if kind == "price" and known == Unit("energy", 1e3):  # a header such as price_mwh
        known = Unit("price", 1.0)
    if known is None or (known.measures == "price") != (kind == "price"):
        examples = ("EUR/MWh", "ct/kWh") if kind == "price" else ("kW", "MW", "kWh")
        problem = f"{where}: {quote(unit)} is not a known unit of {kind}"
        remedy = f"Choose another column, or set {setting('unit', *examples)} or the like."
        if not any(isinstance(note, Borrowed) for note in notes):
            raise InputError(f"{problem}. {remedy}")
        notes.append(Doubt(f"{problem}, so the values were taken as they are. {remedy}"))
        return values, None  # it may be another column's
    target = "kW" if kind == "power" else f"{known.currency}/MWh" if known.currency else "per MWh"
    if known.measures == "energy":
        note = Converted(f"{where}: {unit} in each interval converted to mean kW.")
        note.factors = (known.factor, known.factor / float(np.median(hours)))
        values = values * known.factor / hours
    elif known.factor != 1:
        note = Converted(f"{where}: {unit} converted to {target} (times {known.factor:g}).")
        note.factors = (known.factor,)
        values = values * known.factor
    else:
        return values, target
    note.unit = unit
    notes.append(note)
    return values, target
