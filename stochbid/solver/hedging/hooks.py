"""Call the users' extensions from mpi-sppy's loop, and say whose any failure is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from stochbid.errors import InputError, SolveError
from stochbid.solver.hedging.mpi_sppy import PH, Extension, MultiExtension, remarks

PLAIN_HOOKS = (
    *("pre_iter0", "iter0_post_solver_creation", "post_iter0", "post_iter0_after_sync"),
    *("pre_solve_loop", "pre_solve", "miditer", "enditer", "enditer_after_sync", "post_everything"),
)


@contextmanager
def _reading_any_multipliers() -> Iterator[None]:
    """mpi-sppy refuses a file of W whose mean is not 0, since its own bound needs that.

    Our bound holds for any W, and the mean of ours is not 0 under CVaR, or at a bid's limit.
    """
    files: Any = import_module("mpisppy.utils.w_utils.wxbarutils")
    check = files._check_W
    # Every rank checks the names, and only rank 0 the mean.
    files._check_W = lambda multipliers, opt, rank: check(multipliers, opt, rank=None)
    try:
        yield
    finally:
        files._check_W = check


class Hooks(MultiExtension):
    """Unlike its base, it keeps both of two extensions whose classes have the same name."""

    def __init__(self, opt: PH, kinds: Sequence[type]) -> None:
        super().__init__(opt, [])
        for hook in PLAIN_HOOKS:
            setattr(self, hook, partial(self.call, hook))
        for kind in kinds:
            name = kind.__name__
            while name in self.extdict:
                name += "'"
            with self._blaming(name, "__init__"):
                self.extdict[name] = self._start(kind)

    def using(self, hook: str) -> dict[str, Any]:
        """The extensions' methods for this hook, where they have one of their own."""
        methods = {name: getattr(each, hook) for name, each in self.extdict.items()}
        idle = getattr(Extension, hook)
        return {n: m for n, m in methods.items() if getattr(m, "__func__", None) is not idle}

    def call(self, hook: str, *arguments: object) -> None:
        for name, method in self.using(hook).items():
            with self._blaming(name, hook), _reading_any_multipliers():
                method(*arguments)

    def post_solve(self, subproblem: object, results: object) -> object:
        for name, method in self.using("post_solve").items():
            with self._blaming(name, "post_solve"):
                returned = method(subproblem, results)
            results = results if returned is None else returned
        return results

    def post_solve_loop(self) -> None:
        """No extension is shown a pass that the clock has cut short."""
        self.opt.close_pass()
        self.call("post_solve_loop")

    def _start(self, kind: type) -> object:
        try:
            return kind(self.opt)
        except (KeyError, AssertionError) as error:
            if not kind.__init__.__module__.startswith("mpisppy."):  # type: ignore[misc]
                raise
            key = error.args[0] if error.args else "cfg"  # the one that is asserted
            raise InputError(
                f'extension {kind.__name__}: it needs the option "{key}". Give it in --ph-options.'
            ) from error

    @contextmanager
    def _blaming(self, name: str, hook: str) -> Iterator[None]:
        where = f"extension {name}, in {hook}"
        try:
            with remarks(True), self.opt.clock.phase("extensions"), self.opt.users_turn():
                yield
        except SystemExit as error:  # a rank that left would keep the others waiting
            raise SolveError(f"{where}: it called for the program to exit.") from error
        except Exception as error:
            error.add_note(where)
            raise
