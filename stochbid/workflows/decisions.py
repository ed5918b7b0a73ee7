"""The user's first-stage variables, as the result files and the reports show them."""

from stochbid.decisions.file import DECISION_COLUMNS, decision_rows, index_text, member_name
from stochbid.decisions.first_stage import Decided
from stochbid.market.bidfile import number_text
from stochbid.report.folder import as_text, csv_text
from stochbid.report.page import Block, Table

_MOST_SHOWN = 200
"""Members in the report's table. The file has them all."""


def decision_files(name: str, decided: Decided) -> dict[str, str]:
    """The file by its name, if the additions declare any variable."""
    rows = [
        (as_text(variable), _index_cell(index), price or "", number_text(value))
        for variable, index, price, value in decision_rows(decided.taken)
    ]
    return {name: csv_text(DECISION_COLUMNS, rows)} if rows else {}


def _index_cell(index: object) -> str:
    return as_text(index) if isinstance(index, str) else index_text(index)


def decision_tables(decided: Decided) -> list[Block]:
    rows = [
        (
            member_name(each.declared.name, index),
            "the prices" if each.declared.knows_prices else "nothing",
            *(f"{value:z,.6g}" for value in (column.min(), column.max())),
        )
        for each in decided.taken
        for index, column in zip(each.declared.indices, each.rows.T, strict=True)
    ]
    if not rows:
        return []
    caption = "Least and most are over the price scenarios. decisions.csv has every value."
    header = "Variable", "Knows", "Least", "Most"
    title = "Decided in advance"
    return [Table(header, rows[:_MOST_SHOWN], title, caption, 2, folded=len(rows) > 12)]
