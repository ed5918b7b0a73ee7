"""Units in headers, and their conversion to money per MWh and to kW."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.readers.messages import quote
from stochbid.readers.settings import Kind, setting

CURRENCIES = (
    "EUR|USD|GBP|DKK|NOK|SEK|CHF|PLN|CZK|HUF|RON|BGN|TRY|AUD|NZD|CAD|JPY|CNY|INR|KRW|BRL|MXN|ZAR"
)
_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN"}
_HUNDREDTHS = {
    **dict.fromkeys(["c", "ct", "cts", "cent", "cents", "¢", "øre", "öre", "ore", "snt"]),
    **dict.fromkeys(["c€", "€ct", "€c", "ct€", "eurct", "eurcent", "eurocent"], "EUR"),
    **dict.fromkeys(["p", "pence"], "GBP"),
    "rp": "CHF",
}
_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_MONEY = "|".join([CURRENCIES, r"\$", *_SYMBOLS, *_HUNDREDTHS])
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIX = re.compile(
    rf"(?:^|[\s_,/]+(?:in[\s_]+)?|(?-i:(?<=[a-z])(?=[MG]W|kW|{CURRENCIES})))"
    rf"((?:(?:{_MONEY})[\s_]*(?:/|per|_|\s)|per|/)[\s_]*[kmg]whr?|[kmg]?wh?(?:/h)?"
    r"|ct|cents?|[øö]re)$",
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
    plain = re.sub(r"[\s_/]*(?:(?<![a-z])per|[/_\s])[\s_]*", "/", text.strip().lower())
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
    # "?" is what a code page leaves of a currency sign that it lacks.
    return Unit("price", per_mwh) if money in ("", "$", "us$", "kr", "kr.", "¥", "?") else None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit, be it one that cannot be converted."""
    return len(text) < 60 and (parse_unit(text) is not None or bool(_OTHER.fullmatch(text)))


def split_unit(header: str) -> tuple[str, str | None]:
    """Split `Load [MW]`, `load_mw` or `Price in ct/kWh` into a name and a unit."""
    header = unicodedata.normalize("NFKC", header[:300])
    if not re.search(r"[(\[{]|w|ct$|cents?$|re$", header, re.IGNORECASE):
        return header, None
    for match in _BRACKETS.finditer(header):
        if is_unit(match[1].strip()):
            return header[: match.start()].strip(), match[1].strip()
    bare = _BRACKETS.sub("", header).strip()
    if (found := _SUFFIX.search(bare)) and (found.start() or len(bare) > 1):
        return bare[: found.start()], found[1]
    if found := re.search(r"(?<![^\s_])[^\s_]*/\s?[kmg]whr?\b", bare, re.IGNORECASE):
        return bare[: found.start()].strip(), found[0]
    if found := re.search(r"[\s_]([kmg]wh?)[\s_]", bare, re.IGNORECASE):  # pv_mw_1
        return _split_before(bare, found.end(1))
    return bare, None


def _split_before(header: str, end: int) -> tuple[str, str | None]:
    name, unit = split_unit(header[:end])
    return name + header[end:], unit


def unit_in_titles(titles: list[str]) -> str | None:
    """Return the one unit that the rows above a table give: `Unit: kWh`, `All values in MW`."""
    said = r"(?:\b(?:units?|einheit|unité|uom|in)\b[\s:=]*|^[-\s]*)[(\[]?([^\s,;()\[\]]+)"
    found = (text.rstrip(".") for title in titles for text in re.findall(said, title[:300], re.I))
    units = {text for text in found if len(text) > 1 and parse_unit(text)}
    return units.pop() if len(units) == 1 else None


def converted_by(factor: float, notes: list[str]) -> str | None:
    """The unit, if any, that these notes of `convert` say was multiplied by `factor`."""
    said = r".*: (.+?) (?:converted to .* \(times .*\)|in each interval converted to mean kW)\."
    for match in filter(None, (re.fullmatch(said, note) for note in notes)):
        if factor != 1 and (unit := parse_unit(match[1])) and unit.factor == factor:
            return match[1]
    return None


def convert(
    values: FloatArray, unit: str, kind: Kind, hours: FloatArray | float, where: str
) -> tuple[FloatArray, str, str | None]:
    """Return the values in money per MWh or in kW, that unit's name, and a note of any change.

    `hours` is the length of each value's interval, over which an energy is spread.
    """
    known = parse_unit(unit)
    if kind == "price" and known == Unit("energy", 1e3):  # a header such as price_mwh
        known = Unit("price", 1.0)
    if known is None or (known.measures == "price") != (kind == "price"):
        examples = ("EUR/MWh", "ct/kWh") if kind == "price" else ("kW", "MW", "kWh")
        raise InputError(
            f"{where}: {quote(unit)} is not a known unit of {kind}. "
            f"Choose another column, or set {setting('unit', *examples)} or the like."
        )
    target = "kW" if kind == "power" else f"{known.currency}/MWh" if known.currency else "per MWh"
    if known.measures == "energy":
        note = f"{where}: {unit} in each interval converted to mean kW."
        return values * known.factor / hours, target, note
    if known.factor == 1:
        return values, target, None
    note = f"{where}: {unit} converted to {target} (times {known.factor:g})."
    return values * known.factor, target, note
