"""The guard against overfitting, as the report shows it."""

from stochbid.report.page import Block, Table
from stochbid.shaping.guard.choice import ResponseChoice

_KINDS = {
    "free": "A step at every scenario's price",
    "responsive": "Steps where the site would answer the day's price level",
    "cautious": "Only those of them that earn half of δ",
}


def guard_tables(choice: ResponseChoice, currency: str) -> list[Block]:
    """Nothing, unless a trial was made."""
    if not choice.savings:
        return []
    rows = [
        (kind + " (chosen)" * (kind == choice.chosen), _KINDS[kind], saving.text())
        for kind, saving in choice.savings.items()
    ]
    rows.append(("flat" + " (chosen)" * (choice.chosen == "flat"), "The fixed bid", "0.00"))
    header = "Curves", "At the usual prices", f"Saving a day{f' ({currency})' * bool(currency)}"
    caption = (
        f"Each kind was costed against a fixed bid on {choice.held_out} price scenarios that were "
        "held out of its fit in turn. ± is one standard error. Free curves are only approximated, "
        "which understates them. "
    )
    caption += choice.restriction.in_words() if choice.restriction else ""
    return [Table(header, rows, "How far the curves respond", caption.strip(), text_columns=2)]
