"""The numbers of the worked curve's page are those of a run, and the diagrams are up to date."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import stochbid

ROOT = Path(__file__).parents[2]
CASE = ROOT / "runs/examples/one_hour.toml"
PAGE = (ROOT / "docs/explanation/worked-curve.md").read_text(encoding="utf-8")
PICTURES = runpy.run_path(str(ROOT / "runs/draw_pictures.py"))["PICTURES"]


@pytest.fixture(scope="module")
def result():
    return stochbid.solve(CASE, method="ef")


def table(first_columns):
    """The rows of the page's table whose header begins so."""
    lines = PAGE[PAGE.index(f"| {first_columns}") :].split("\n\n")[0].splitlines()[2:]
    assert len(lines) == 4
    return [line.strip("| ").split(" | ") for line in lines]


def test_the_page_shows_the_bid_file_and_its_cost(result, tmp_path):
    result.write(tmp_path, report=False)
    assert f"```\n{(tmp_path / 'bids.csv').read_text(encoding='utf-8')}```" in PAGE
    stated = float(re.search(r"last column, ([\d.]+) EUR", PAGE)[1])
    assert (result.cost, result.lower_bound) == pytest.approx((stated, stated), abs=5e-5)
    derived = [re.search(r"\*\*(.*)\*\*", row[-1])[1] for row in table("Price | A kWh too few")]
    assert [float(kw.replace("−", "-")) for kw in derived] == list(result.bids["quantity_kw"])


def test_what_clears_at_a_price(result):
    for price, row, kw, _ in table("Market price"):
        assert result._bid.curves.clear(np.array([[float(price)]])).item() == float(kw)
        assert result.bids.set_index("price_per_mwh")["quantity_kw"][float(row)] == float(kw)


def test_the_dispatch_and_cost_at_each_price(result):
    by_price = result.scenario_dispatch().groupby("price_per_mwh")
    for price, bid, engine, imbalance, *money in table("Price | Bid (kW)"):
        rows = by_price.get_group(float(price))
        bid_kw, engine_kw, off_kw = (
            rows[name].to_numpy()
            for name in ("day_ahead_kw", "engine.generator_kw", "imbalance_kw")
        )
        for stated, kw in (
            (f"{bid}, {bid}, {bid}", bid_kw),
            (engine, engine_kw),
            (imbalance, off_kw),
        ):
            assert [float(each) for each in stated.split(",")] == pytest.approx(kw, abs=1e-5)
        parts = [float(price) * bid_kw, 90 * engine_kw, float(price) * off_kw + 20 * abs(off_kw)]
        eur = np.mean([*parts, sum(parts)], axis=1) / 1000
        assert [float(each) for each in money] == pytest.approx(eur, abs=1e-5)


@pytest.mark.parametrize("name", PICTURES)
def test_a_diagram_is_what_its_script_draws(name):
    drawn = (ROOT / "docs/pictures" / name).read_text(encoding="utf-8")
    assert drawn == PICTURES[name](), "run python runs/draw_pictures.py"
