"""What a case has to say of the files that it has read: their notes, units and currencies."""

import re
from dataclasses import dataclass, field

from stochbid.arrays import FloatArray
from stochbid.keys.files import FileKeys
from stochbid.keys.table import Table
from stochbid.readers.messages import Doubt
from stochbid.readers.settings import Kind
from stochbid.readers.timeseries import PeriodTable, TimeSeries
from stochbid.readers.units import PER_KWH_BELOW, currencies_differ, per_kwh_doubt

_MARKET = re.compile(r"\[history\]: (day_ahead|real_time)|\[scenarios\]|\[forecast.prices\]: per")
_FEE_BELOW = 0.5


@dataclass(frozen=True, eq=False)
class Seen:
    """A file's values, converted and scaled, and the `{ file = ... }` table that names it."""

    table: Table
    source: str
    values: FloatArray
    unit: str | None
    unit_is_set: bool
    currency: str | None
    scale: float


@dataclass
class Remarks:
    """Reports on each file, and remembers it, so that later ones can be compared with it."""

    currency: str
    """The case's own."""
    seen: list[Seen] = field(default_factory=list)

    def tell(
        self, table: Table, keys: FileKeys, found: TimeSeries | PeriodTable, kind: Kind | None
    ) -> None:
        """Pass on how a file was read, and what looks wrong about its unit."""
        for note in found.notes:
            if isinstance(note, Doubt):
                table.warn(note)
            else:
                table.findings.notes.append(str(note))
        if done := keys.repeated(found.notes):
            table.warn(
                f"the values are in {done.unit} and were converted already, so scale = "
                f"{keys.scale:g} multiplies them a second time. Remove scale, unless you mean that."
            )
        if not found.values.size:
            return
        source = keys.names[0] if keys.names else "the pandas object"
        currency, is_set = found.currency if kind == "price" else None, bool(keys.settings.unit)
        read = Seen(table, source, found.values, found.unit, is_set, currency, keys.scale)
        if kind == "price":
            self._check_prices(read)
        self.seen.append(read)

    def _check_prices(self, read: Seen) -> None:
        table = read.table
        below = PER_KWH_BELOW if _MARKET.match(table.where) else _FEE_BELOW
        if read.unit is None and (doubt := per_kwh_doubt(read.values, below)):
            table.warn(
                f'{read.source} {doubt} They were taken per MWh. Set unit = "EUR/kWh" or '
                '"EUR/MWh", or the like, to say which they are.'
            )
        for other in self.seen:  # a scale of its own is taken for an exchange rate
            if other.scale == read.scale and currencies_differ(read.currency, other.currency):
                table.error(
                    f"{read.source} is in {read.currency}, but {other.source} is in "
                    f"{other.currency}. Set scale to the exchange rate on one of them; or set "
                    "unit, if its currency is misstated."
                )
                return
        own = self.currency.upper()
        if read.scale == 1 and len(own) == 3 and currencies_differ(read.currency, own):
            table.warn(
                f"{read.source} is in {read.currency}, but the case is in {self.currency}. "
                "Set scale to the exchange rate, or change currency."
            )


def warn_of_list(table: Table, key: str, prices: FloatArray) -> None:
    """Warn of market prices in the case itself that look like prices per kWh."""
    if _MARKET.match(f"{table.where}: {key}") and (doubt := per_kwh_doubt(prices, 1.0)):
        table.warn(f"{key} {doubt} The unit is money per MWh: if so, multiply them by 1000.")
