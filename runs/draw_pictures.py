"""Draw the manual's diagrams, from a real solve and from the import rules in pyproject.toml.

python runs/draw_pictures.py     # writes the SVG files of docs/pictures
"""

import tomllib
from html import escape
from pathlib import Path

import stochbid

ROOT = Path(__file__).resolve().parents[1]
INK, GREY, BLUE, ORANGE = "#1f2933", "#66727f", "#1769aa", "#b45309"

JOBS = {
    "cli": "flags and printing",
    "workflows": "a folder a command: bid, evaluate, study, compare, backtest",
    "report": "what the pages and result files share",
    "audit": "checks and costs a result again, apart from the model",
    "solver": "hedging, the extensive form, bounds, checkpoints and MPI",
    "migrations": "earlier releases' files, in today's form",
    "problem": "a site, its scenarios and its terms, as data",
    "shaping": "the curves' points, their response to price and their tails",
    "decisions": "the first stage: curves, blocks, a held position, users' variables",
    "backends": "a model attached to the C kernel, HiGHS or any Pyomo solver",
    "model": "one scenario in Pyomo: the balance, price risk and CVaR",
    "scenarios": "from files, forecasts or history",
    "market": "orders: their rules, clearing and exchanges' formats",
    "case": "the case file, loaded and checked",
    "devices": "a folder a kind: its keys, its Pyomo block and its audit",
    "keys": "checked numbers and series from a case's tables",
    "horizon": "periods and their clock",
    "readers": "people's files, as tables and time series",
    "errors | arrays | atomic": "exceptions, array types and safe writing",
}
STEPS = {
    "case": "1. load the case",
    "scenarios": "2. make the scenarios",
    "shaping": "3. choose the curves' prices",
    "solver": "4. solve for their quantities",
    "audit": "5. check the result",
    "workflows": "6. write the files",
}


def text(x: float, y: float, words: str, colour: str = INK, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" fill="{colour}" {more}>{escape(words)}</text>'


def line(path: str, colour: str, more: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" {more}/>'


def svg(width: int, height: int, shapes: list[str]) -> str:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13">'
    )
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])


def worked_curve() -> str:
    bids = stochbid.solve(ROOT / "runs/examples/one_hour.toml", method="ef").bids
    points = list(zip(bids["price_per_mwh"], bids["quantity_kw"].round(), strict=True))
    middle, end = 'text-anchor="middle"', 'text-anchor="end"'

    def x(price: float) -> float:
        return 64 + 3 * price

    def y(kw: float) -> float:
        return 160 - 1.8 * kw

    shapes = [line(f"M{x(0)} {y(80):g}V{y(-60):g}H{x(160)}", GREY)]
    for kw in range(-60, 61, 30):
        shapes.append(line(f"M{x(0)} {y(kw):g}H{x(160)}", GREY, f'opacity="{0.15 if kw else 1}"'))
        shapes.append(text(x(0) - 8, y(kw) + 4, str(kw), GREY, end))
    shapes += [text(x(price), y(-60) + 18, f"{price:g}", GREY, middle) for price, _ in points]
    shapes += [
        text(x(80), y(-60) + 38, "Day-ahead price (EUR/MWh)", INK, middle),
        text(-y(10), 20, "Bid (kW)", INK, f'{middle} transform="rotate(-90)"'),
        line(f"M{x(90)} {y(80):g}V{y(-60):g}", ORANGE, 'stroke-dasharray="4 4"'),
        text(x(90) + 6, y(70), "the engine's cost, 90", ORANGE),
    ]
    begins = [0, *(price for price, _ in points[:-1])]
    steps = "L".join(
        f"{x(a):g} {y(kw):g}H{x(b):g}" for a, (b, kw) in zip(begins, points, strict=True)
    )
    shapes.append(line(f"M{steps}H{x(160)}", BLUE, 'stroke-width="2.5"'))
    for price, kw in points:
        shapes.append(f'<circle cx="{x(price):g}" cy="{y(kw):g}" r="4.5" fill="{BLUE}"/>')
        label = f"{'buy' if kw > 0 else 'sell'} {abs(kw):g}"
        if kw > 0:
            shapes.append(text(x(price), y(kw) - 9, label, BLUE, end))
        else:
            shapes.append(text(x(price) + 9, y(kw) + (4 if kw > -20 else -9), label, BLUE))
    return svg(560, 316, shapes)


def architecture() -> str:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    bold, bottom = 'font-weight="bold"', 32 + 26 * len(layers)
    shapes = [
        text(52, 22, "stochbid/", INK, bold),
        text(612, 22, "The steps of a bid", BLUE, bold),
        line(f"M30 34V{bottom - 4}m-5 -8l5 8l5 -8", GREY, 'stroke-width="1.5"'),
        text(
            -bottom / 2 - 100, 20, "imports only from those below", GREY, 'transform="rotate(-90)"'
        ),
    ]
    for row, layer in enumerate(layers):
        top, fill = 32 + 26 * row, "#dcebf8" if layer in STEPS else "#eef1f4"
        shapes += [
            f'<rect x="44" y="{top}" width="558" height="23" rx="3" fill="{fill}"/>',
            text(52, top + 16, layer.replace(" |", ","), INK, bold),
            text(210, top + 16, JOBS[layer]),
        ]
        if layer in STEPS:
            shapes.append(text(612, top + 16, STEPS[layer], BLUE))
    return svg(790, bottom + 8, shapes)


PICTURES = {"worked-curve.svg": worked_curve, "architecture.svg": architecture}

if __name__ == "__main__":
    for name, draw in PICTURES.items():
        (ROOT / "docs/pictures" / name).write_text(draw(), encoding="utf-8")
