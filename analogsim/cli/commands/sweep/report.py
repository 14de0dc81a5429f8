"""What `analogsim sweep` prints."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from analogsim.cli.outcome import Outcome
from analogsim.cli.printing import terminal
from analogsim.cli.printing.tables import print_table
from analogsim.wording import with_unit

if TYPE_CHECKING:
    from analogsim.analysis.design import Spread
    from analogsim.solver.runs import Runs

_MOST_RUNS, _MOST_COLUMNS, _MOST_SIGNALS = 25, 5, 25
_REASONS_PRINTED, _REASONS_IN_JSON = 3, 100


@dataclass(frozen=True)
class Report:
    runs: Runs
    vary: dict[str, str]
    components: str
    """In words, if their tolerances were drawn."""
    stop: BaseException | None

    def tell_troubles(self, outcome: Outcome) -> None:
        from analogsim.analysis.design import settings_of

        runs, done = self.runs, int(self.runs.done.sum())
        if failed := int(runs.failed.sum()):
            first = "" if failed <= _REASONS_PRINTED else f"; the first {_REASONS_PRINTED}"
            lines = [f"{failed:,} of {terminal.count(done, 'run')} failed{first}:"]
            for index, reason in islice(runs.errors.items(), _REASONS_PRINTED):
                which = filter(None, (f"run {index}", settings_of(runs, index, list(self.vary))))
                lines.append(f"  {', '.join(which)}: {reason}")
            outcome.fail("\n".join(lines))
        if isinstance(self.stop, Exception):
            outcome.fail(str(self.stop))
        if self.stop:
            outcome.interrupt(f"interrupted after {done:,} of {len(runs):,} runs")

    def content(self) -> dict[str, Any]:
        runs = self.runs
        return {
            "title": runs.patch.title,
            "runs": len(runs),
            **{flag: int(getattr(runs, flag).sum()) for flag in ("done", "failed", "overloaded")},
            "interrupted": self.stop is not None,
            "params": {
                name: {"min": float(values.min()), "max": float(values.max())}
                for name, values in runs.params.items()
            },
            "signals": {
                name: {key: found and found._asdict() for key, found in self._spreads(name).items()}
                for name in runs.signals
            },
            "failures": [
                {
                    "run": index,
                    "params": {name: float(row[index]) for name, row in runs.params.items()},
                    "message": reason,
                }
                for index, reason in islice(runs.errors.items(), _REASONS_IN_JSON)
            ],
        }

    def show(self, file: str, reduction: str | None) -> None:
        runs = self.runs
        span = f"t = {runs.t[0]:g} to " + with_unit(f"{runs.t[-1]:g}", runs.patch.run.time_unit)
        tally = terminal.count(int(runs.done.sum()), "run")
        terminal.heading(runs.patch.title or file, f"{tally}, {span}")
        varied = [f"{name} = {values}" for name, values in self.vary.items()]
        terminal.say(("; ".join(filter(None, (*varied, self.components))) + "\n", "dim"))
        if len(runs) <= _MOST_RUNS and runs.done.any():
            self._show_runs(reduction or "final")
        if len(runs) > 1:
            self._show_spreads(reduction)
        counts = {"overloaded": ("yellow", runs.overloaded), "failed": ("red", runs.failed)}
        for word, (colour, flags) in counts.items():
            if count := int(flags.sum()):
                share = 100 * count / runs.done.sum()
                terminal.say((f"{terminal.count(count, 'run')} {word} ({share:.3g}%)", colour))
        if runs.done.any() and not (runs.overloaded | runs.failed).any():
            terminal.say(("No run overloaded or failed.", "green"))

    def _spreads(self, name: str) -> dict[str, Spread | None]:
        from analogsim.analysis.design import spread

        return {key: spread(self.runs, name, key) for key in self.runs.reductions(name)}

    def _show_runs(self, reduction: str) -> None:
        runs = self.runs
        names = [name for name in runs.signals if reduction in runs.reductions(name)]
        columns = {name: runs.params[name] for name in self.vary}
        columns |= {f"{reduction}({n})": runs.reduced(n, reduction) for n in names[:_MOST_COLUMNS]}
        rows = [
            [
                index,
                *("" if (cell := column[index]) != cell else cell for column in columns.values()),
                "failed" if runs.failed[index] else "overloaded" * bool(runs.overloaded[index]),
            ]
            for index in runs.done.nonzero()[0].tolist()
        ]
        print_table(["run", *columns, ""], rows)
        terminal.say()

    def _show_spreads(self, reduction: str | None) -> None:
        runs = self.runs
        rows: list[list[str | float]] = []
        sound = int((runs.done & ~runs.failed).sum())
        for name in runs.signals[:_MOST_SIGNALS]:
            part = runs.patch.blocks.get(name) or runs.patch.params[name]
            for key, found in self._spreads(name).items():
                if found and reduction in (None, key):
                    unit = runs.patch.run.time_unit if key == "first_switch" else part.unit
                    some = f"in {terminal.count(found.runs, 'run')}" * (found.runs < sound)
                    figures = found.min, found.p5, found.median, found.p95, found.max
                    rounded = [float(f"{figure:.5g}") for figure in figures]
                    rows.append([f"{key}({name})", *rounded, unit, some])
        if rows:
            headings = ["over the runs", "min", "5%", "median", "95%", "max", "unit", ""]
            print_table(headings, rows)
            terminal.more(len(runs.signals) - _MOST_SIGNALS, "choose with --signals")
            terminal.say()
