"""The shape of the package: a kind of device lives in its folder, and no folder is a heap."""

import re
from collections import Counter
from pathlib import Path

import stochbid

ROOT = Path(stochbid.__file__).parent
SOURCES = [path for path in ROOT.rglob("*.py") if path.name != "__init__.py"]


def test_no_folder_holds_more_than_15_source_files():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 15


def test_hardly_any_file_outside_a_kinds_folder_knows_of_it():
    for kind, pattern in (("battery", "batter[yi]"), ("generator", r"(?<!random\.)generators?\b")):
        others = [path for path in SOURCES if path.parent.name != kind]
        knowing = [path for path in others if re.search(pattern, path.read_text(), re.IGNORECASE)]
        assert len(knowing) <= 3, knowing
