"""A report as data, from which come both the HTML file and the figures for notebooks.

    page = Page(
        title=name,
        subtitle="Study of 300 scenarios",
        answer="Bidding saves 34 % of the cost.",
        facts=[Fact("Expected cost", money(cost, currency), "over 300 scenarios")],
        warnings=warnings,
        sections=[Section("Risk", ["A paragraph.", Table(...), Figure("risk", "Cost", chart)])],
    )
    html = render(page)
    plotly_figures(page)["risk"].show()

All strings are plain text, which is escaped here. In paragraphs, captions, notes and table cells,
`Code("bids.csv")` sets a whole string in a fixed-width font. Charts come from `charts`.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from stochbid.report.charts import STYLE, Json, plain

if TYPE_CHECKING:
    import plotly.graph_objects as go

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Code(str):
    """A file name or a command."""


class Fact(NamedTuple):
    """A key figure. `tone` is `good`, `warn`, `bad` or empty."""

    label: str
    value: str
    note: str = ""
    tone: str = ""


class Facts(NamedTuple):
    """Key figures within a section."""

    facts: Sequence[Fact]


class Table(NamedTuple):
    """Cells are formatted already. The first `text_columns` align left, and the others right.

    An empty `header` is left out. A `folded` table shows only its title until it is clicked.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    caption: str = ""
    text_columns: int = 1
    folded: bool = False


class Picker(NamedTuple):
    """Charts of which the reader sees one at a time, by the text of its option."""

    label: str
    charts: Mapping[str, Json]
    first: int = 0


class Figure(NamedTuple):
    """`name` is unique on the page, and is the figure's key in Python.

    Figures that follow one another stand two abreast, unless they are `wide`.
    """

    name: str
    title: str
    chart: Json | Picker
    caption: str = ""
    wide: bool = False
    height: int = 320


Block = str | Facts | Table | Figure
"""A string is a paragraph."""


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Page(NamedTuple):
    """The answer, its facts and the warnings come first. Sections with no blocks are left out."""

    title: str
    subtitle: str = ""
    answer: str = ""
    facts: Sequence[Fact] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()


def render(page: Page) -> str:
    """One HTML file that holds all that it needs, and may make no network request."""
    return b"".join(render_parts(page)).decode("utf-8")


def render_parts(page: Page) -> tuple[bytes, bytes, bytes]:
    """`render` as UTF-8 to write in turn, which spares decoding and copying 5 MB of plotly.js."""
    sections = [section for section in page.sections if section.blocks]
    views = {name: list(_charts(figure).values()) for name, figure in _figures(page).items()}
    data = json.dumps({"style": STYLE, "figures": views}, separators=(",", ":"), allow_nan=False)
    links = (f'<a href="#s{k}">{escape(s.title)}</a>' for k, s in enumerate(sections))
    head = "".join(
        (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,">{_tag("title", f"{page.title} · stochbid")}',
            f"<style>\n{_asset('page.css')}</style></head>\n<body>",
            f"<header>{_tag('h1', page.title)}{_tag('p', page.subtitle, 'subtitle')}</header>",
            f"<nav><div>{''.join(links)}</div></nav>\n<main>{_lead(page)}\n",
            *(_section(section, k) for k, section in enumerate(sections)),
            '</main>\n<script type="application/json" id="charts">',
            data.replace("<", "\\u003c"),
            "</script>\n<script>",
        )
    )
    library = (_plotly_folder() / "package_data" / "plotly.min.js").read_bytes()
    tail = f"</script>\n<script>\n{_asset('page.js')}</script></body></html>\n"
    return head.encode("utf-8", "replace"), library, tail.encode("utf-8")


def plotly_figures(page: Page) -> dict[str, "go.Figure"]:
    """The page's figures by name. A picker becomes a drop-down menu."""
    import plotly.graph_objects as go

    figures = {}
    for name, figure in _figures(page).items():
        chart = _with_menu(figure.chart) if isinstance(figure.chart, Picker) else figure.chart
        figures[name] = go.Figure(chart).update_layout(
            template={"layout": STYLE},
            title={"text": plain(figure.title), "x": 0, "xref": "paper"},
            height=figure.height + 120,
            margin={"t": 110},
        )
    return figures


def _figures(page: Page) -> dict[str, Figure]:
    figures = [b for section in page.sections for b in section.blocks if isinstance(b, Figure)]
    by_name = {figure.name: figure for figure in figures}
    if len(by_name) < len(figures):
        raise ValueError(f"figures share a name: {sorted(figure.name for figure in figures)}")
    return by_name


def _charts(figure: Figure) -> Mapping[str, Json]:
    return figure.chart.charts if isinstance(figure.chart, Picker) else {"": figure.chart}


def _with_menu(picker: Picker) -> Json:
    charts = list(picker.charts.values())
    owned = [(k, trace) for k, chart in enumerate(charts) for trace in chart["data"]]
    buttons = [
        {
            "label": plain(label),
            "method": "update",
            "args": [{"visible": [owner == k for owner, _ in owned]}, chart["layout"]],
        }
        for k, (label, chart) in enumerate(picker.charts.items())
    ]
    menu = {"buttons": buttons, "active": picker.first, "x": 1, "y": 1.15, "yanchor": "bottom"}
    return {
        "data": [trace | {"visible": owner == picker.first} for owner, trace in owned],
        "layout": charts[picker.first]["layout"] | {"updatemenus": [menu]},
    }


def _tag(name: str, text: str, style: str = "") -> str:
    """An element that holds `text`. Only a table's cell is written when there is none."""
    if not text and name not in ("td", "th"):
        return ""
    content = f"<code>{escape(text)}</code>" if isinstance(text, Code) else escape(text)
    opening = f'{name} class="{escape(style)}"' if style else name
    return f"<{opening}>{content}</{name}>"


def _facts(facts: Sequence[Fact]) -> str:
    html = "".join(
        f"<div>{_tag('dt', f.label)}{_tag('dd', f.value, f'value {f.tone}')}"
        f"{_tag('dd', f.note, 'note')}</div>"
        for f in facts
    )
    return f'<dl class="facts">{html}</dl>' if html else ""


def _lead(page: Page) -> str:
    html = _tag("p", page.answer, "answer") + _facts(page.facts)
    if page.warnings:
        heading = _tag("h2", "Warnings" if len(page.warnings) > 1 else "Warning")
        items = "".join(_tag("li", warning) for warning in page.warnings)
        html += f'<aside class="warnings">{heading}<ul>{items}</ul></aside>'
    return html + "<noscript><p>The figures need JavaScript.</p></noscript>"


def _section(section: Section, number: int) -> str:
    blocks = "".join(_blocks(section))
    return f'<section id="s{number}">{_tag("h2", section.title)}{blocks}</section>\n'


def _blocks(section: Section) -> Iterator[str]:
    for drawn, run in groupby(section.blocks, lambda block: isinstance(block, Figure)):
        html = "\n".join(map(_block, run))
        yield f'<div class="figures">{html}</div>' if drawn else html


def _block(block: Block) -> str:
    if isinstance(block, Figure):
        return _figure(block)
    if isinstance(block, Facts):
        return _facts(block.facts)
    return _table(block) if isinstance(block, Table) else _tag("p", block)


def _figure(figure: Figure) -> str:
    picker = _picker(figure.chart) if isinstance(figure.chart, Picker) else ""
    return (
        f'<figure class="{"wide" * figure.wide}" data-name="{escape(figure.name)}">'
        f'<div class="heading">{_tag("h3", figure.title)}{picker}</div>'
        f'<div class="chart" style="height:{figure.height:d}px"></div>'
        f"{_tag('figcaption', figure.caption)}</figure>"
    )


def _picker(picker: Picker) -> str:
    if len(picker.charts) == 1:
        return _tag("span", next(iter(picker.charts)), "picker")
    options = "".join(
        f"<option{' selected' * (k == picker.first)}>{escape(label)}</option>"
        for k, label in enumerate(picker.charts)
    )
    return (
        f'<div class="picker"><label>{escape(picker.label)} <select>{options}</select></label>'
        '<button data-move="-1" aria-label="Previous">‹</button>'
        '<button data-move="1" aria-label="Next">›</button></div>'
    )


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        html = (_tag(tag, c, "number" * (k >= table.text_columns)) for k, c in enumerate(cells))
        return f"<tr>{''.join(html)}</tr>"

    head = f"<thead>{row(table.header, 'th')}</thead>" if table.header else ""
    body = "\n".join(row(cells, "td") for cells in table.rows)
    html = f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'
    html += _tag("p", table.caption, "caption")
    if table.folded:
        return f'<details class="table">{_tag("summary", table.title)}{html}</details>'
    return f'<div class="table">{_tag("h3", table.title)}{html}</div>'


def _plotly_folder() -> Path:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs plotly. Install it, or pass --no-report.")
    return Path(spec.origin).parent


def _asset(name: str) -> str:
    return (Path(__file__).parent / "assets" / name).read_text(encoding="utf-8")
