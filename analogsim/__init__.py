"""An analog and hybrid computer in software.

>>> import analogsim
>>> trace = analogsim.Computer(analogsim.read("lorenz")).run()

The names in `__all__` are the public API. The modules behind them are not.
"""

from importlib import import_module

TYPE_CHECKING = False  # typing is slow to import, and Ctrl+C is not yet seen to

if TYPE_CHECKING:
    from analogsim.analysis.design import design
    from analogsim.analysis.feedback.dominance import Dominance, dominance
    from analogsim.analysis.feedback.linearization import Linearization, linearize
    from analogsim.analysis.feedback.loops import LoopAnalysis, loops
    from analogsim.analysis.goals.goal import Goal, goal
    from analogsim.analysis.optimal_control.optimize import OptimizedPath, optimize_path
    from analogsim.analysis.sectors.sector import Sector, sector
    from analogsim.analysis.stress.stress import Vulnerability, stress
    from analogsim.analysis.verification import Verdict, record, verify
    from analogsim.estimation.filtering.kalman import Estimates, kalman
    from analogsim.estimation.filtering.states import States, filter_states
    from analogsim.estimation.fitting.fit import fit
    from analogsim.estimation.fitting.multistart import FitError
    from analogsim.estimation.fitting.result import Fit
    from analogsim.estimation.market.market import market
    from analogsim.estimation.market.result import Market
    from analogsim.estimation.realization.identify import identify
    from analogsim.estimation.realization.result import Realization
    from analogsim.hardware.check import check
    from analogsim.hardware.machines.capacity import Finding
    from analogsim.hardware.mapping.adapt import DoesNotFitError, adapt, scale
    from analogsim.hardware.mechanize import mechanize
    from analogsim.hardware.nonidealities import component_knobs, realistic
    from analogsim.hardware.sheets.sheet import Sheet, sheet
    from analogsim.io.exporter.export import Exported, export
    from analogsim.io.files import examples, load, read, save
    from analogsim.io.importers.models import import_model
    from analogsim.io.plots.results import plot
    from analogsim.io.tables.table import Table, read_table
    from analogsim.model.errors import AnalogsimError, InputError, Problem
    from analogsim.model.model import Model
    from analogsim.patch.netlist import Patch
    from analogsim.solver.computer import Computer
    from analogsim.solver.console import Console, Mode
    from analogsim.solver.runs import Runs, SweepInterrupted
    from analogsim.solver.trace import RunError, Trace

__all__ = [
    "AnalogsimError",
    "Computer",
    "Console",
    "DoesNotFitError",
    "Dominance",
    "Estimates",
    "Exported",
    "Finding",
    "Fit",
    "FitError",
    "Goal",
    "InputError",
    "Linearization",
    "LoopAnalysis",
    "Market",
    "Mode",
    "Model",
    "OptimizedPath",
    "Patch",
    "Problem",
    "Realization",
    "RunError",
    "Runs",
    "Sector",
    "Sheet",
    "States",
    "SweepInterrupted",
    "Table",
    "Trace",
    "Verdict",
    "Vulnerability",
    "adapt",
    "check",
    "component_knobs",
    "design",
    "dominance",
    "examples",
    "export",
    "filter_states",
    "fit",
    "goal",
    "identify",
    "import_model",
    "kalman",
    "linearize",
    "load",
    "loops",
    "market",
    "mechanize",
    "optimize_path",
    "plot",
    "read",
    "read_table",
    "realistic",
    "record",
    "save",
    "scale",
    "sector",
    "sheet",
    "stress",
    "verify",
]

# Each is imported on first use: pytest loads this package in every project, for its plugin.
_HOMES = {
    "analysis.design": ("design",),
    "analysis.feedback.dominance": ("Dominance", "dominance"),
    "analysis.feedback.linearization": ("Linearization", "linearize"),
    "analysis.feedback.loops": ("LoopAnalysis", "loops"),
    "analysis.goals.goal": ("Goal", "goal"),
    "analysis.optimal_control.optimize": ("OptimizedPath", "optimize_path"),
    "analysis.sectors.sector": ("Sector", "sector"),
    "analysis.stress.stress": ("Vulnerability", "stress"),
    "analysis.verification": ("Verdict", "record", "verify"),
    "estimation.filtering.kalman": ("Estimates", "kalman"),
    "estimation.filtering.states": ("States", "filter_states"),
    "estimation.fitting.fit": ("fit",),
    "estimation.fitting.multistart": ("FitError",),
    "estimation.fitting.result": ("Fit",),
    "estimation.market.market": ("market",),
    "estimation.market.result": ("Market",),
    "estimation.realization.identify": ("identify",),
    "estimation.realization.result": ("Realization",),
    "hardware.check": ("check",),
    "hardware.machines.capacity": ("Finding",),
    "hardware.mapping.adapt": ("DoesNotFitError", "adapt", "scale"),
    "hardware.mechanize": ("mechanize",),
    "hardware.nonidealities": ("component_knobs", "realistic"),
    "hardware.sheets.sheet": ("Sheet", "sheet"),
    "io.exporter.export": ("Exported", "export"),
    "io.files": ("examples", "load", "read", "save"),
    "io.importers.models": ("import_model",),
    "io.plots.results": ("plot",),
    "io.tables.table": ("Table", "read_table"),
    "model.errors": ("AnalogsimError", "InputError", "Problem"),
    "model.model": ("Model",),
    "patch.netlist": ("Patch",),
    "solver.computer": ("Computer",),
    "solver.console": ("Console", "Mode"),
    "solver.runs": ("Runs", "SweepInterrupted"),
    "solver.trace": ("RunError", "Trace"),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
