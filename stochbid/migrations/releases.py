"""The problems that earlier releases made of a case, by the format of the files that they wrote.

Release 3fe7226 wrote format 1, and release cb29492 format 2. Both averaged limits over a period,
matched the sun by the clock, and held reserve by looser rules.
"""

from typing import Any

from stochbid.case.case import Case
from stochbid.case.earlier import as_released
from stochbid.devices.site import Site
from stochbid.errors import attempt
from stochbid.migrations.format_1 import prepare_as_released
from stochbid.problem.prepare import Prepared, prepare
from stochbid.problem.problem import Problem

_RELEASES = {1: "3fe7226", 2: "cb29492"}


def released_case(case: Case, version: int) -> Case | None:
    """None if that release would have refused it."""
    return attempt(lambda: as_released(case, _RELEASES[version]), [])


def prepare_released(case: Case, version: int, **sizes: Any) -> Prepared:
    """`case` comes from `released_case`. The problem serves to recognise and settle, not to bid."""
    return prepare_as_released(case, **sizes) if version == 1 else prepare(case, **sizes)


def released_problem(case: Case, version: int, **sizes: Any) -> Problem | None:
    """None if that release would have refused these inputs."""
    if (then := released_case(case, version)) is None:
        return None
    prepared = attempt(lambda: prepare_released(then, version, **sizes), [])
    return prepared.problem if prepared else None


def model_has_changed(site: Site, version: int) -> bool:
    """Whether a file's costs and dispatch are void even though its hash is today's."""
    return version in _RELEASES and bool(site.duties)
