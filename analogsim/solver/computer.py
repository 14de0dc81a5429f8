"""Running a model from its start, once or many times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from analogsim.model.errors import InputError, check_whole, shorten
from analogsim.model.model import Model
from analogsim.patch.conversion import as_patch, model_of
from analogsim.patch.netlist import Patch
from analogsim.solver.compiled import CompiledModel
from analogsim.solver.runs import Runs
from analogsim.solver.session import Progress
from analogsim.solver.sweep import Sweeper, checked_values, cores
from analogsim.solver.trace import Trace


class Computer:
    """Compiles a model or a patch once, to run it any number of times, from any thread."""

    def __init__(self, patch: Model | Patch) -> None:
        self.model = model_of(patch)
        if not self.model.variables:
            raise self.model.error("the patch has no blocks; add some under [blocks]")
        self._compiled = CompiledModel(self.model)

    @cached_property
    def patch(self) -> Patch:
        """The patch that was given, or else one with a block for each variable of the model."""
        return as_patch(self.model)

    def run(
        self,
        params: Mapping[str, float] | None = None,
        *,
        signals: Iterable[str] | None = None,
        duration: float | None = None,
        samples: int | None = None,
        times: ArrayLike | None = None,
        tol: float | None = None,
        progress: Progress | None = None,
    ) -> Trace:
        """One run from the start. Options that are left out are those of the model.

        params: values for parameters, and for settings as "BLOCK.KEY".
        signals: the variables and parameters to record.
        duration, samples: how long to run, and how many evenly spaced samples to take.
        times: rising problem times to sample at, in place of `samples`.
        tol: the solver's tolerance.
        progress: called with the part done while a long run goes on. It may raise to stop it.

        Raises InputError for a bad value, and RunError if the run cannot reach its end.
        """
        knobs = self.model.checked(params) if params is not None else {}
        plan = self._compiled.plan(signals, duration, samples, times, tol)
        trace = self._compiled.run(plan, knobs, progress)

        def repeat(names: list[str], at: ArrayLike | None) -> Trace:
            again = plan if at is None else self._compiled.plan([], duration, samples, at, tol)
            return self._compiled.run(again._replace(signals=names), knobs, None)

        trace._repeat = repeat
        return trace

    def sweep(
        self,
        params: Mapping[str, ArrayLike],
        *,
        signals: Iterable[str] | None = None,
        duration: float | None = None,
        samples: int | None = None,
        times: ArrayLike | None = None,
        tol: float | None = None,
        keep_samples: bool = True,
        workers: int | None = None,
        client: object = None,
        progress: Progress | None = None,
    ) -> Runs:
        """One run for each index of the arrays in `params`. A single number holds for all.

        keep_samples: False keeps only each run's figures, and not its samples.
        workers: how many threads; by default, one for each core. It changes no result.
        client: a Dask client, or a scheduler's address, whose workers are to make the runs.

        The other options are as for `run`. A run that fails is marked, and the rest go on.
        Ctrl+C raises SweepInterrupted, which has the runs that were done.
        """
        if workers is not None:
            check_whole("workers", workers, 1, 1024)
        if workers is not None and client is not None:
            raise InputError("a cluster has workers of its own; leave out the number of workers")
        values = checked_values(self.model, params)
        plan = self._compiled.plan(signals, duration, samples, times, tol)
        runs = Runs(self.model, values, plan.times.copy(), plan.signals, keep_samples)
        if client is not None:
            from analogsim.solver.remote_sweep import sweep_on

            return sweep_on(client, plan, runs, progress)
        return Sweeper(self._compiled, plan, runs).run(workers or cores(), progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return Computer, (self.model,)

    def __repr__(self) -> str:
        return f"<Computer of {repr(self.model.lowered_from or self.model)[1:]}"


def compiled_of(computer: Computer) -> CompiledModel:
    """What is behind a computer, for the rest of this package. It is not public."""
    if not isinstance(computer, Computer):
        raise TypeError(f"a Computer is needed, not {shorten(computer)}; see Computer(patch)")
    return computer._compiled
