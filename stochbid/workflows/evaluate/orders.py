"""The orders to evaluate, from files or from DataFrames, and the blocks that go with them."""

import json
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from stochbid.decisions.file import read_decisions
from stochbid.decisions.variables import Taken
from stochbid.errors import InputError
from stochbid.market.bidfile import read_bids
from stochbid.market.blockfile import with_blocks
from stochbid.market.curves import BidCurves, Interpolation
from stochbid.problem.problem import Problem
from stochbid.report.formatting import count

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass
class Orders:
    """What the user named, and what there is to say once it is read."""

    bids: Source
    blocks: "Source | None"
    decisions: "Source | None" = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        """Either file of a pair stands for both."""
        path = _path(self.bids)
        for named in (path, _path(self.blocks)):
            if named and named.name == "blocks_mw.csv":
                raise InputError(f"{named}: is for the exchange. Evaluate blocks.csv instead.")
        if path and self.blocks is None and (other := _sibling(path, "blocks", "bids")):
            self.bids, self.blocks = other, path

    @property
    def name(self) -> str:
        return str(_path(self.bids) or "DataFrame")

    def read(self, problem: Problem) -> BidCurves:
        """To be cleared as the problem's market clears them."""
        terms, path = (problem.site.horizon, problem.site.grid), _path(self.bids)
        kind = _interpolation(problem)
        if path and path.name in ("blocks.csv", "study_blocks.csv") and path.is_file():
            raise InputError(
                f"{path}: blocks clear beside curves. Put {path.name.replace('blocks', 'bids')} "
                "beside it, or name the curves' file and give this one with --blocks."
            )
        curves = self._by_file(
            "bids", self.bids, lambda file, notes: read_bids(file, *terms, kind, notes=notes)
        )
        self.warnings += origin_warnings(path, problem) if path else []
        blocks = self.blocks
        if blocks is None and path:
            usual = path.with_name("blocks.csv")
            blocks = _sibling(path, "bids", "blocks")
            blocks = blocks or (usual if problem.in_blocks and usual.is_file() else None)
        if blocks is None:
            self.warnings += [
                'The case has orders = "blocks", but these are the curves alone: the cost if no '
                "block clears. Put blocks.csv beside them, or name it with --blocks."
            ] * problem.in_blocks
            return curves
        orders = self._by_file(
            "blocks", blocks, lambda file, notes: with_blocks(curves, file, *terms, notes)
        )
        size, where = count(len(orders.blocks or ()), "block"), _path(blocks) or "a DataFrame"
        self.notes.append(f"An exclusive group of {size}, from {where}, clears beside the curves.")
        return orders

    def read_decisions(self, problem: Problem) -> list[Taken]:
        """Those that know nothing, if they are given."""
        declared, source, path = problem.survey.declared, self.decisions, _path(self.bids)
        if source is None and path:
            usual = path.with_name("decisions.csv")
            source = _sibling(path, "bids", "decisions") or (usual if usual.is_file() else None)
        if not declared:
            if self.decisions is not None:
                raise InputError("--decisions: no addition has a first stage. Give --additions.")
            if source is not None:
                self.warnings.append(f"{source} is ignored: no addition has a first stage here.")
            return []
        if later := ", ".join(each.name for each in declared if each.knows_prices):
            self.notes.append(
                f"At each price scenario, {later} is decided anew, for the case's own weather."
            )
        if not (earlier := ", ".join(each.name for each in declared if not each.knows_prices)):
            return []
        if source is None:
            self.warnings.append(
                f"No decisions were given, so {earlier} was chosen to suit these bids on the "
                "case's own scenarios. Put decisions.csv beside them, or name it with --decisions."
            )
            return []
        self.notes.append(f"The values of {earlier} are those in {_path(source) or 'a DataFrame'}.")
        return self._by_file(
            "decisions", source, lambda file, notes: read_decisions(file, declared, notes)
        )

    def _by_file(self, name: str, source: Source, read: Callable[[Path, list[str]], T]) -> T:
        """A frame goes by way of a file, to meet the very same checks. Faults name its index."""
        if path := _path(source):
            return read(path, self.notes)
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            raise InputError(
                f"{name}: a {type(source).__name__} is neither a path nor a DataFrame. "
                f"Give one, such as result.{name}."
            )
        index = source.index

        def row(match: re.Match[str]) -> str:
            return f"row {index[k]}" if 0 <= (k := int(match[1]) - 2) < len(index) else match[0]

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{name}.csv"
            source.to_csv(path, index=any(index.names))
            try:
                return read(path, [])
            except InputError as error:
                lines = (line.replace(str(path), name) for line in error.problems)
                raise InputError(re.sub(r"\bline (\d+)", row, line) for line in lines) from None


def origin_warnings(path: Path, problem: Problem) -> list[str]:
    """Whether the summary that `bid` left beside this file is for other inputs."""
    try:
        summary = json.loads(path.with_name("summary.json").read_bytes())
        if summary["input_hash"] == problem.fingerprint:
            return []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    warnings = [
        f"The summary.json beside {path} is for other inputs than this case and these flags. If "
        "it belongs to these bids, the in-sample scenarios may not be those that they were made "
        "from: give the same --prices, --weather, --seed, --gamma and --day."
    ]
    made, cleared = summary.get("interpolation"), _interpolation(problem)
    if made in ("step", "linear") and made != cleared:
        warnings.append(
            f"That summary.json is for {made} curves, but this case clears the bids as {cleared} "
            f'curves. To clear them as they were made, set interpolation = "{made}" in [market].'
        )
    return warnings


def _interpolation(problem: Problem) -> Interpolation:
    return problem.rules.interpolation if problem.rules else "step"


def _path(source: "Source | None") -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def _sibling(path: Path, own: str, other: str) -> Path | None:
    """The file whose name has `other` where this one's has `own`, as study_blocks.csv has."""
    if own not in path.name or other in path.name:
        return None
    name = path.name.replace(own, other)
    # blocks_mw.csv has limit prices in place of values, and is for the exchange alone.
    found = path.with_name("blocks.csv" if name == "blocks_mw.csv" else name)
    return found if found.is_file() else None
