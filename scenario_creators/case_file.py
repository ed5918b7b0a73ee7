r"""Any case file, for mpi-sppy's drivers.

python -m mpisppy.generic_cylinders --module-name scenario_creators.case_file \
    --case case.toml --EF --EF-solver-name highs
"""

from typing import Any

from scenario_creators import paper
from scenario_creators.paper import (
    custom_writer,
    kw_creator,
    scenario_creator,
    scenario_denouement,
    scenario_names_creator,
)

__all__ = [
    "custom_writer",
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]


def inparser_adder(cfg: Any) -> None:
    paper.inparser_adder(cfg)
    cfg.add_to_config("case", "The case file.", str, None, argparse_args={"required": True})
    cfg.add_to_config("day", "The delivery day, as 2024-10-27.", str, None)
