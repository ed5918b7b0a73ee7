"""What the manual points to exists, and what exists can be found from the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("stochbid", "scenario_creators", "runs", "tests", "docs", ".ci")
FILES = [
    path
    for folder in FOLDERS
    for path in sorted((ROOT / folder).rglob("*"))
    if path.is_file() and "__pycache__" not in path.parts
]
PAGES = [ROOT / "README.md", *(path for path in FILES if path.suffix == ".md")]
FROM_THE_ROOT = re.compile(rf"(?<![\w./-])(?:{'|'.join(map(re.escape, FOLDERS))})/[\w./*-]*[\w/*]")


def name(path):
    return path.relative_to(ROOT).as_posix()


def text(path):
    return path.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", text(page))


def anchors(page):
    """GitHub's: a heading in lower case, with hyphens for spaces and no other punctuation."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link, as the file that it leads to and its anchor."""
    for found in re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page)):
        target, _, anchor = "".join(found).partition("#")
        if "://" not in target:
            yield ((page.parent / target).resolve() if target else page.resolve()), anchor


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_and_their_anchors_exist(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_paths_from_the_root_exist():
    sources = [p for p in FILES if p.suffix in (".py", ".sh", ".toml") and "tests" not in name(p)]
    missing = [
        (name(file), path)
        for file in (*PAGES, *sources, ROOT / "pyproject.toml")
        for path in FROM_THE_ROOT.findall(text(file))
        if not any(ROOT.glob(path))
    ]
    assert missing == []


def test_every_page_and_picture_can_be_reached_from_the_readme():
    reached = [PAGES[0].resolve()]
    for page in reached:
        if page.suffix == ".md" and page.exists():
            reached += {target for target, _ in links(page)} - set(reached)
    manual = [path for path in FILES if name(path).startswith("docs/")]
    assert [name(path) for path in manual if path.resolve() not in reached] == []


def test_every_example_is_named_in_the_manual():
    manual = "".join(map(text, PAGES))
    examples = [name(path) for path in FILES if name(path).startswith("runs/examples/")]
    assert examples
    assert [example for example in examples if example not in manual] == []
