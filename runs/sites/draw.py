"""Draw the pictures of the report and of the example sites, from real solves. It needs Chromium.

python runs/sites/draw.py     # writes the PNG files of docs/pictures
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import stochbid
from stochbid.cli.init import init
from stochbid.report.page import Figure, Page, Section, render

PICTURES = Path(__file__).resolve().parents[2] / "docs" / "pictures"
FIGURES = {
    "factory": ("curve_map", "state_of_charge", "grid_flow"),
    "depot": ("curve_map", "state_of_charge", "grid_flow"),
    "heating": ("curve_map", "heat_stores", "heat"),
}
FIGURES_ALONE = "<style>header, nav, h2, figcaption { display: none } main { padding: 0 12px }"


def photograph(html: str, picture: Path, height: int, folder: Path) -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("error: Chromium is not on the PATH. Install it.")
    (file := folder / "page.html").write_text(html, encoding="utf-8")
    flags = (
        *("--headless", "--disable-gpu", "--hide-scrollbars", "--disable-lcd-text"),
        *("--no-first-run", "--disable-background-networking", "--virtual-time-budget=30000"),
        *["--no-sandbox"] * (os.geteuid() == 0),
        f"--user-data-dir={folder / 'profile'}",
        f"--window-size=1100,{height}",
        f"--screenshot={picture}",
    )
    subprocess.run([chromium, *flags, file.as_uri()], check=True, capture_output=True, timeout=240)
    print(f"{picture.name}: {picture.stat().st_size / 1000:.0f} kB")


def chosen(page: Page, names: tuple[str, ...]) -> str:
    """A page of these figures alone."""
    blocks = (block for section in page.sections for block in section.blocks)
    figures = {block.name: block for block in blocks if isinstance(block, Figure)}
    section = Section("Figures", [figures[name]._replace(height=300) for name in names])
    html = render(Page(page.title, sections=[section]))
    return html.replace("</head>", f"{FIGURES_ALONE}</style></head>", 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        photograph(render(stochbid.solve()._page()), PICTURES / "report.png", 1090, folder)
        for example, names in FIGURES.items():
            init(folder / example, example=example)
            page = stochbid.solve(folder / example / "case.toml")._page()
            photograph(chosen(page, names), PICTURES / f"{example}.png", 760, folder)


if __name__ == "__main__":
    main()
