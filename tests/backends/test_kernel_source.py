"""The kernel as a C library: its headers, its exports, and what Python believes of them."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from stochbid.backends.kernel import compiling, library
from stochbid.backends.kernel.structures import ModelData, OffersData
from stochbid.errors import SolveError

pytestmark = pytest.mark.skipif(
    not (shutil.which("cc") and library.library()), reason="there is no C compiler"
)
WARNINGS = "-std=c11", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wmissing-prototypes"


def complaints(text):
    line = ["cc", *WARNINGS, "-fsyntax-only", "-I", compiling.SOURCES, "-x", "c", "-"]
    return subprocess.run(line, input=text, capture_output=True, text=True).stderr


@pytest.mark.parametrize("name", sorted(path.name for path in compiling.SOURCES.glob("*.[ch]")))
def test_each_file_compiles_alone_with_no_warning(name):
    times = 2 if name.endswith(".h") else 1
    assert complaints(f'#include "{name}"\n' * times) == ""


@pytest.mark.skipif(not shutil.which("nm"), reason="there is no nm")
def test_it_exports_what_python_calls_under_a_prefix_and_nothing_else():
    line = ["nm", "--dynamic", "--defined-only", "--format=posix", library.library()._name]
    names = [row.split()[0] for row in subprocess.check_output(line, text=True).splitlines()]
    ours = {name for name in names if not name.startswith("_")}  # the others are the linker's
    assert ours == {f"stochbid_{name}" for name in library._SIGNATURES}


@pytest.mark.parametrize(
    ("ours", "theirs"), [(ModelData, "stochbid_data"), (OffersData, "stochbid_offers")]
)
def test_pythons_structures_are_laid_out_as_the_headers_say(ours, theirs):
    claims = [f"sizeof({theirs}) == {ctypes.sizeof(ours)}"]
    claims += [f"offsetof({theirs}, {x}) == {getattr(ours, x).offset}" for x, _ in ours._fields_]
    text = '#include <stddef.h>\n#include "periods.h"\n'
    assert complaints(text + "".join(f'_Static_assert({claim}, "");\n' for claim in claims)) == ""


def costs_of_one_item(marks=2, **changes):
    """One device that may be on or off, with one block."""
    fields = {name: [1] for name, _ in OffersData._fields_}
    fields |= {"items": 1, "blocks": 1, "devices": 1, "patterns": 2, "states": [2], "owner": [0]}
    out = np.full(marks, np.nan)
    library.library().mark_costs(OffersData(**fields | changes), 0, 1, marks, 0, out.ctypes.data)
    return out


@pytest.mark.parametrize(
    "wrong",
    [
        {"marks": 0},
        {"marks": 10**6},
        {"blocks": 10**6},
        {"devices": 10**6},
        {"patterns": 1},
        {"owner": [1]},
    ],
    ids=str,
)
def test_the_period_bounds_tables_refuse_sizes_that_do_not_fit(wrong):
    assert np.isfinite(costs_of_one_item()).all()
    with pytest.raises(SolveError, match="stochbid_mark_costs refused sizes"):
        costs_of_one_item(**wrong)
