"""The functions of each language, by name."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from analogsim.io.importers.system_dynamics.functions import arithmetic, memories
from analogsim.io.importers.system_dynamics.functions.site import Site
from analogsim.io.importers.system_dynamics.model import (
    ARRAY_ADVICE,
    Dialect,
    RefusalError,
    key,
    unsupported,
)
from analogsim.io.importers.system_dynamics.terms import filled
from analogsim.model.errors import suggestion
from analogsim.model.expression import Expression


class Function(NamedTuple):
    write: Callable[..., Expression]
    """From the site and the arguments to the value."""
    counts: tuple[int, ...]
    """How many arguments it may have. With none listed, any number from 2."""
    remembers: bool = False


def _memory(write: Callable[..., Expression], *counts: int) -> Function:
    return Function(write, counts, remembers=True)


def _template(text: str, count: int) -> Function:
    def write(site: Site, *arguments: Expression) -> Expression:
        return filled(text, time=site.clock.time, **dict(zip("ab", arguments, strict=False)))

    return Function(write, (count,))


def _order_last(write: Callable[..., Expression]) -> Function:
    return _memory(lambda site, x, time, start, order: write(site, x, time, order, start), 4)


_PLAIN = ("abs", "exp", "sqrt", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_VENSIM = {
    **{name: _template(f"{name}(a)", 1) for name in _PLAIN},
    **{f"arc{name}": _template(f"a{name}(a)", 1) for name in ("sin", "cos", "tan")},
    "ln": _template("log(a)", 1),
    "log": _template("log(a)/log(b)", 2),
    "power": _template("a^b", 2),
    "min": _template("min(a, b)", 2),
    "max": _template("max(a, b)", 2),
    "pi": _template("pi", 0),
    "time base": _template("a + b*time", 2),
    "integer": Function(arithmetic.integer, (1,)),
    "quantum": Function(arithmetic.quantum, (2,)),
    "modulo": Function(arithmetic.modulo, (2,)),
    "xidz": Function(arithmetic.xidz, (3,)),
    "zidz": Function(arithmetic.xidz, (2,)),
    "step": Function(arithmetic.step, (2,)),
    "ramp": Function(arithmetic.ramp, (2, 3)),
    "pulse": Function(arithmetic.pulse, (2,)),
    "pulse train": Function(arithmetic.pulse_train, (4,)),
    "integ": _memory(memories.integ, 2),
    "initial": _memory(memories.initial, 1),
    "reinitial": _memory(memories.initial, 1),
    "active initial": _memory(memories.active_initial, 2),
    "smooth": _memory(partial(memories.smooth, order=1), 2),
    "smoothi": _memory(partial(memories.smooth, order=1), 3),
    "smooth3": _memory(partial(memories.smooth, order=3), 2),
    "smooth3i": _memory(partial(memories.smooth, order=3), 3),
    "smooth n": _order_last(memories.smooth_n),
    "delay1": _memory(partial(memories.delay, order=1), 2),
    "delay1i": _memory(partial(memories.delay, order=1), 3),
    "delay3": _memory(partial(memories.delay, order=3), 2),
    "delay3i": _memory(partial(memories.delay, order=3), 3),
    "delay n": _order_last(memories.delay_n),
    "delay fixed": _memory(memories.delay_fixed, 3),
    "delay information": _memory(memories.delay_pipeline, 3),
    "delay material": _memory(memories.delay_pipeline, 4),
    "sample if true": _memory(memories.sample_if_true, 3),
    "trend": _memory(memories.trend, 3),
    "forecast": _memory(memories.forecast, 3),
}
# Files that were converted from Vensim keep some of its names.
_XMILE = _VENSIM | {
    "int": Function(arithmetic.xmile_int, (1,)),
    "min": Function(partial(arithmetic.of_all, "min"), ()),
    "max": Function(partial(arithmetic.of_all, "max"), ()),
    "sum": Function(partial(arithmetic.of_all, "add"), ()),
    "mean": Function(arithmetic.mean, ()),
    "round": _template("floor(a + 0.5)", 1),
    "safediv": Function(arithmetic.safediv, (2, 3)),
    "sinwave": _template("a*sin(2*pi*time/b)", 2),
    "coswave": _template("a*cos(2*pi*time/b)", 2),
    "step": Function(arithmetic.step, (1, 2)),
    "ramp": Function(arithmetic.ramp, (1, 2, 3)),
    "pulse": Function(arithmetic.xmile_pulse, (1, 2, 3)),
    "init": _memory(memories.initial, 1),
    "previous": _memory(memories.previous, 1, 2),
    "smth1": _memory(partial(memories.smooth, order=1), 2, 3),
    "smth3": _memory(partial(memories.smooth, order=3), 2, 3),
    "smthn": _memory(memories.smooth_n, 3, 4),
    "delay": _memory(memories.delay_fixed, 2, 3),
    "delay1": _memory(partial(memories.delay, order=1), 2, 3),
    "delay3": _memory(partial(memories.delay, order=3), 2, 3),
    "delayn": _memory(memories.delay_n, 3, 4),
    "trend": _memory(memories.trend, 2, 3),
    "forcst": _memory(memories.forecast, 3, 4),
}
_REFUSED = {
    r"random.*|normal|lognormal|uniform|poisson|exprnd|binomial|montecarlo": (
        "random numbers",
        "put a constant in its place, and add a noise block to the patch",
    ),
    r"get (xls|direct|vdf|123|data).*": ("values from another file", "type them in"),
    r"sum|prod|vm(in|ax)|elmcount|size|mean|vector .*|allocate .*|tabbed array|invert matrix": (
        "arrays",
        ARRAY_ADVICE,
    ),
}


def function_named(name: str, dialect: Dialect) -> Function:
    functions = _VENSIM if dialect is Dialect.VENSIM else _XMILE
    if found := functions.get(re.sub(r"^(std|isee)\.", "", key(name))):
        return found
    if key(name) == "a function of":
        raise RefusalError("its equation is not finished (A FUNCTION OF); write it")
    for pattern, (feature, advice) in _REFUSED.items():
        if re.fullmatch(pattern, key(name)):
            raise unsupported(f"the function {name.upper()} ({feature})", advice)
    nearest = suggestion(name, map(str.upper, functions))
    advice = nearest if nearest.startswith("did") else "write it with other functions"
    raise RefusalError(f"the function {name.upper()} is unknown or not supported; {advice}")


def check_count(name: str, given: int, counts: tuple[int, ...]) -> None:
    if not counts and given < 2:
        raise unsupported(f"{name.upper()} of an array", ARRAY_ADVICE)
    if counts and given not in counts:
        wanted = f"{' or '.join(map(str, counts))} argument{'s' * (counts != (1,))}"
        raise RefusalError(f"{name.upper()} takes {wanted}, not {given}")
