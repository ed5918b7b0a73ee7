"""The shape of the package: a kind of device lives in its folder, and no folder is a heap."""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import stochbid

ROOT = Path(stochbid.__file__).parent
SOURCES = [path for path in ROOT.rglob("*.py") if path.name != "__init__.py"]


def test_no_folder_holds_more_than_15_source_files():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 15


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too. A circle raises CycleError."""
    graph = grimp.build_graph("stochbid", "scenario_creators", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > len(SOURCES)


def test_no_code_inspects_the_call_stack():
    sources = [*SOURCES, *(ROOT.parent / "scenario_creators").glob("*.py")]
    pattern = re.compile(r"_getframe|currentframe|inspect\.stack|\.f_back")
    assert [path for path in sources if pattern.search(path.read_text())] == []


def test_hardly_any_file_outside_a_kinds_folder_knows_of_it():
    for kind, pattern in (("battery", "batter[yi]"), ("generator", r"(?<!random\.)generators?\b")):
        others = [path for path in SOURCES if path.parent.name != kind]
        knowing = [path for path in others if re.search(pattern, path.read_text(), re.IGNORECASE)]
        assert len(knowing) <= 3, knowing
