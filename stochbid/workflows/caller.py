"""What a command shares with the function that it calls. This module loads nothing heavy."""

import logging
from contextvars import ContextVar
from dataclasses import dataclass, field

from stochbid.solver.runtime.deadline import Clock

LOG = logging.getLogger("stochbid")
"""Headings and notes go here, at the level INFO and on rank 0."""


@dataclass
class Caller:
    """A command's `clock` began with the process, and has caught any signal since."""

    clock: Clock = field(default_factory=Clock)
    writing: bool = False
    """Whether results have begun to be written, so that a signal comes too late."""


COMMAND: ContextVar[Caller | None] = ContextVar("command", default=None)
