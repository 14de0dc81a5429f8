"""A compiled model: its routines as IR, and the plan of the arrays that they work on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from operator import attrgetter

import numpy as np

from analogsim.compiler import pulses, regrowth, sparsity, variational
from analogsim.compiler.codegen import Module, Routine
from analogsim.compiler.derivatives import jacobian, tangents
from analogsim.compiler.lowering import lower
from analogsim.compiler.magnitudes import error_floors
from analogsim.compiler.observables import Observables, padded
from analogsim.compiler.singularities import limits_in_time
from analogsim.compiler.sliding import Sliding
from analogsim.compiler.taylor import NoSeriesError, TaylorWriter
from analogsim.compiler.wiring import Wiring
from analogsim.model.errors import InputError
from analogsim.model.flags import FLOOR, SETTLING_FLAGS, Flag
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.operations import OPERATIONS
from analogsim.model.primitive import Role
from analogsim.model.system import Effect, Floats, Update

# Beyond this many instructions, optimizing takes longer than it is likely to save.
_OPTIMIZED_LENGTH = 30_000
# `expand` cannot be cut into parts, so it is made only where `observe` is no longer than this.
_EXPANDED_LENGTH = 3000
# A step lands a little past a pulse's centre, so that rounding cannot leave it still to come.
_JUST_AFTER = 1 + 1e-9
_LONGEST_LAG_CHAIN = 5


class NotFilterableError(InputError):
    variable = why = ""
    """The one at fault, if any is, and what it does."""

    def located(self, model: Model, advice: str) -> InputError:
        """At the variable's line. Equations name it there already."""
        is_named = self.variable and not model.lowered_from
        message = f"it {self.why}, which the Kalman filter cannot follow" if is_named else self
        return model.error(f"{message}; {advice}", self.variable)


class Program:
    """The routines are:

    prepare   works out all that depends on knobs alone
    rates     gives each state's derivative
    observe   gives the watches
    expand    gives their Taylor series, if they have any
    gross     gives the rates that may regrow, as they would be if no terms cancelled
    update    gives one round's updates, then the logic, the next timer with its residue, and
              the shortest lag
    tick      gives the updates of the hybrid stores alone
    stock     gives each store's cell and the sample to put there, then the next tick's time
    sense     gives the derivatives of the sensed signals by the states
    image_N   gives g(z) of algebraic loop N, and slope_N its derivative
    """

    def __init__(self, model: Model, sensed: Sequence[str] | None = None) -> None:
        """With `sensed` signals it is made for a Kalman filter, as `variations` says."""
        self.system = system = lower(model, with_loops=sensed is None)
        self.wiring = wiring = Wiring(model, system)
        self._between: dict[Node, Node] = {}
        self._lags: dict[Node, Node] = {}
        self.logic = [name for name in wiring.order if model.variables[name].is_logic]
        self.events = frozenset(model.having(Role.EVENT))
        self._add_stops()
        self._check_turning(model)
        self.rates = self._connect(system.rates.values())
        self.regrowing = (
            [] if system.fixed_step else regrowth.may_regrow(self.rates, self._magnified())
        )
        self.first_noise: int | None = None
        self._slopes = [] if sensed is None else self._add_variations(model, sensed)
        may_slide = sensed is None and not system.fixed_step
        self.sliding = sliding = Sliding(system, self._connect, self._read_at_instants, may_slide)
        self.rates = sliding.mixed(self.rates)
        self.updates = sorted(sliding.updates(self._connected_updates), key=attrgetter("effect"))
        self.ticks = [update for update in system.updates if update.block in system.ticks]
        self._makers: list[Node] = []
        self.watches = watches = self._choose_watches()
        self.may_pulse = bool(self._makers)
        self.signals = watches.signals
        taps = self.signals | watches.extras
        lamps = [name for name in wiring.order if model.variables[name].can_overload]
        self.lamps = {name: taps[name] for name in sorted(lamps, key=taps.__getitem__)}
        """For each block that can overload, the tap that tells, in the order of the watches."""
        self.results = [
            *self._update_values,
            *map(wiring.output, self.logic),
            *self._next_timer(self._makers),
            *wiring.connect(self._least(system.lag_lengths)),
            # A loop finds its branch at an instant, even if no memory reads it.
            *(loop.unknowns[0] for loop in wiring.loops),
        ]
        self.has_series = self.has_loops = False
        self.ir, self.is_worth_tuning = self._emit(model)
        self.first_state = system.size

    def count_updates(self, up_to: Effect) -> int:
        return sum(update.effect <= up_to for update in self.updates)

    def cell_of(self, target: Node) -> int:
        return int(target.value + (self.first_state if target.op == "state" else 0))

    @cached_property
    def band(self) -> sparsity.BandOrder:
        return sparsity.narrowest_band(self.rates)

    def initial_cells(self, spare: int) -> Floats:
        cells = np.zeros(self.first_state + spare)
        for index, value in self.system.presets:
            cells[index : index + np.size(value)] = value
        return cells

    def _add_variations(self, model: Model, sensed: Sequence[str]) -> list[Node]:
        system, run, n = self.system, model.run, len(self.rates)
        if obstacle := variational.obstacle(model, system, self.wiring):
            reason = f"{model.called(obstacle[0]) or 'it'} {obstacle[1]}"
            error = NotFilterableError(f"the Kalman filter cannot follow this model: {reason}")
            error.variable, error.why = obstacle
            raise error
        if any(model.variables[name].can_jump for name in system.rates):
            system.updates += variational.variational_updates(system, self.wiring)
        self.first_noise = system.allocate(n)
        noise = [system.graph.node("cell", self.first_noise + i) for i in range(n)]
        euler_step = (run.step or 0) * run.time_scale * (run.method == "euler")
        self.rates = [*self.rates, *variational.variational_rates(self.rates, noise, euler_step)]
        outputs = self._between_instants(map(self.wiring.output, sensed))
        states = [system.graph.node("state", i) for i in range(n)]
        rows = jacobian(outputs, lambda node: node.op == "state")
        return [row.get(state, system.graph.lift(0)) for row in rows for state in states]

    def _add_stops(self) -> None:
        system = self.system
        number = stop = system.flag(Flag.STOP)
        for index, (_, condition, _) in reversed(list(enumerate(system.stops, 1))):
            number = condition.choose(index, number)
        if system.stops:
            first = (stop > 0).choose(stop, number)
            system.updates.append(Update(system.stops[0].event, stop, first, Effect.NONE))

    @cached_property
    def _connected_updates(self) -> list[Update]:
        updates = self.system.updates
        values = self._with_rates(update.value for update in updates)
        return [
            Update(u.block, u.target, v, u.effect) for u, v in zip(updates, values, strict=True)
        ]

    @property
    def _update_values(self) -> list[Node]:
        return [update.value for update in self.updates]

    def _read_at_instants(self) -> list[Node]:
        system = self.system
        rest = [*system.timers, *(value for _, value in system.writes)]
        roots = [loop.unknowns[0] for loop in self.wiring.loops]
        # An event asks for rates only to tell a pile-up, which is no cause to chatter.
        values = [
            self.wiring.connect(plain.value)[0] if plain.block in self.events else update.value
            for plain, update in zip(system.updates, self._connected_updates, strict=True)
        ]
        return [*values, *self.wiring.connect(*rest), *roots]

    def _magnified(self) -> list[Node]:
        """What events assign and what sets them off, where a state counts however small it is."""
        system = self.system
        gaps = (s.gap for s in system.switches if s.sets_off and s.gap is not None)
        return self._connect([*chain(*system.jumps.values()), *gaps])

    def _choose_watches(self) -> Observables:
        system, order, mixed = self.system, self.wiring.order, self.sliding.mixed
        outputs = dict(zip(order, self._stepping(map(self.wiring.output, order)), strict=True))
        logic, named = set(self.logic), system.monitored | system.demands
        analog = [name for name in order if name not in logic]
        outputs |= zip(analog, mixed([outputs[name] for name in analog]), strict=True)
        extras = dict(zip(named, mixed(self._connect(named.values())), strict=True))
        lagged, guards = mixed(self._connect(system.lag_inputs)), self._guards()
        drivers = [*self.rates[: len(system.rates)], *lagged, *guards]
        watched = [*outputs.values(), *extras.values(), *lagged, *guards]
        self._makers = pulses.pulse_makers(self.rates, watched)
        hazards = pulses.hazards([] if system.fixed_step else drivers)
        return Observables(system, len(self.rates), outputs, extras, logic, lagged, guards, hazards)

    def _guards(self) -> list[Node]:
        """The model's own, and then those that end its slides, whose switches join the system's."""
        system, sliding = self.system, self.sliding
        owners = [switch for switch in system.switches for _ in switch.guards]
        guards = self._stepping(self._with_rates(g for s in system.switches for g in s.guards))
        system.switches += sliding.switches
        ends = (guard for switch in sliding.switches for guard in switch.guards)
        return [*map(sliding.guard, owners, guards), *ends]

    def _check_turning(self, model: Model) -> None:
        def below(node: Node) -> Sequence[Node]:
            return node.args if node.op in OPERATIONS else ()

        for name, value in self.system.turning.items():
            leaves = walk(self._connect([value]), below)
            if any(n.op == "root" or (n.op, n.value) == ("service", "lag_read") for n in leaves):
                message = (
                    "its input comes from a lag or an algebraic loop, whose reversals cannot be "
                    "located; put an integrator between them, or the lag after it"
                )
                raise model.error(message, name)

    def _with_rates(self, nodes: Iterable[Node]) -> list[Node]:
        """Connected, and with the rates of change that they ask for worked out."""
        graph, connect = self.system.graph, self.wiring.connect
        values, may_ask = connect(*nodes), self.events or self.system.turning
        if not (may_ask and (asked := [n for n in walk(values) if n.op == "rate_of"])):
            return values
        rates = enumerate(connect(*self.system.rates.values()))
        seeds = {graph.node("state", i): rate for i, rate in rates}
        found = tangents(
            [node.args[0] for node in asked], seeds | {graph.node("time"): graph.lift(1)}
        )
        return graph.rebuild(values, dict(zip(asked, found, strict=True)))

    def _error_floors(self, model: Model) -> list[Node]:
        system, count = self.system, len(self.system.rates)
        floors = [system.graph.lift(FLOOR)] * (padded(len(self.rates)) + 1)
        if not (model.has_machine_units or system.fixed_step):
            starts, lagged = map(self._connect, (system.starts.values(), system.lag_inputs))
            drives = self.rates[:count]
            for index, name in enumerate(system.rates):
                for jump in self._connect(system.jumps[name]) if name in system.jumps else ():
                    drives[index] += jump * (100 / system.duration)
            *own, floors[-1] = error_floors(starts, drives, lagged, system.duration)
            floors[:count] = own
        return floors

    def _connect(self, nodes: Iterable[Node]) -> list[Node]:
        return self._stepping(self.wiring.connect(*nodes))

    def _stepping(self, nodes: Iterable[Node]) -> list[Node]:
        """Connected nodes as a step reads them."""
        between, system = self._between_instants(nodes), self.system
        if self._limits:
            between = system.graph.rebuild(between, self._limits)
        if system.fixed_step or not system.lag_inputs:
            return between
        return self._with_short_lags(between)

    @cached_property
    def _limits(self) -> dict[Node, Node]:
        connected = self.wiring.connect(*self.system.rates.values())
        return limits_in_time(self._between_instants(connected))

    def _with_short_lags(self, nodes: Sequence[Node]) -> list[Node]:
        """A lag far shorter than the step is its input now, less what that has changed in the lag.

        So the implicit method sees the input, and a lag of 0 is exact.
        """
        system, copies = self.system, self._lags
        for node in [n for n in walk(nodes, known=copies) if n.value == "lag_read"]:
            index, _, when = node.args
            if node in copies:
                continue
            if self._feeds_itself(int(index.value)):
                is_fixed = when.op == "sub" and when.args[1].static
                copies[node] = (when.args[1] > 0).choose(node, math.nan) if is_fixed else node
            else:
                [when, signal] = self._with_short_lags([when, self._lag_inputs[int(index.value)]])
                args = index, when, system.graph.node("time"), signal
                read = system.graph.node("service", "lag_read", (index, node.args[1], when))
                copies[node] = read + system.graph.node("service", "lag_near", args)
        return system.graph.rebuild(nodes, copies)

    @cached_property
    def _lag_inputs(self) -> list[Node]:
        return self._between_instants(self.wiring.connect(*self.system.lag_inputs))

    def _feeds_itself(self, lag: int) -> bool:
        """Or is fed by too long a chain of other lags to follow."""
        behind = {lag}
        for _ in range(_LONGEST_LAG_CHAIN):
            nodes = walk(self._lag_inputs[index] for index in behind)
            behind = {int(n.args[0].value) for n in nodes if n.value == "lag_read"}
            if not behind:
                return False
        return True

    def _between_instants(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes with the settling flags at 0. Nothing else is simplified, since a guard must
        come to the same bits in the routine that locates it and in the one that acts on it."""

        def taken(node: Node) -> Sequence[Node]:
            test = node.args[0] if node.op == "choose" else node
            skipped = test is not node and test.op == "cell" and test.value in SETTLING_FLAGS
            return node.args[2:] if skipped else node.args

        copies, roots = self._between, list(nodes)
        for node in walk(roots, taken, known=copies):
            args = tuple(map(copies.__getitem__, taken(node)))
            if len(args) < len(node.args):
                copies[node] = args[0]
            else:
                copies[node] = (
                    node if args == node.args else node.graph.node(node.op, node.value, args)
                )
        return [copies[root] for root in roots]

    def _least(self, values: Sequence[Node]) -> Node:
        graph = self.system.graph
        return graph.reduce(Node.at_most, values) if values else graph.lift(math.inf)

    def _next_timer(self, pulse_makers: Sequence[Node]) -> tuple[Node, Node]:
        system, connect = self.system, self.wiring.connect
        time = self._least([*connect(*system.timers), *self._pulse_timers(pulse_makers)])
        residue = system.graph.lift(0)
        for pair in system.residues.items():
            timer, its_residue = connect(*pair)
            residue = timer.call("eq", time).choose(its_residue, residue)
        return time, residue

    def _pulse_timers(self, makers: Sequence[Node]) -> list[Node]:
        graph = self.system.graph
        if self.system.fixed_step or not (centres := pulses.centres(self.rates, makers)):
            return []
        # They are read in an instant's last round, and must see the cells as it leaves them.
        values = self._update_values
        settled = {update.target: value for update, value in zip(self.updates, values, strict=True)}
        return [
            (centre > graph.node("time")).choose(centre * _JUST_AFTER, math.inf)
            for centre in graph.rebuild(centres, settled)
        ]

    def _emit(self, model: Model) -> tuple[str, bool]:
        system, module = self.system, Module(self.wiring.loops, self.system.allocate)
        module.add(Routine("observe", list(enumerate(self.watches.nodes))))
        plain = not (system.fixed_step or system.lag_inputs or self.may_pulse)
        if plain and module.length <= _EXPANDED_LENGTH and not module.loop_code:
            with suppress(NoSeriesError):
                module.define("expand", TaylorWriter(module, self.rates, self.watches).lines())
                self.has_series = True
        writes = [part for write in system.writes for part in write]
        eventful = system.fixed_step or system.timers or system.switches or self._slopes
        gross = regrowth.gross_rates(
            [r for r, may in zip(self.rates, self.regrowing, strict=False) if may]
        )
        if gross:
            module.add(
                Routine(
                    "gross",
                    list(zip(np.flatnonzero(self.regrowing).tolist(), gross, strict=True)),
                    rare=True,
                )
            )
        rare = {"update": not eventful, "tick": not self.ticks, "sense": not self._slopes}
        for name, outputs in {
            "rates": self.rates,
            "update": self.results,
            "sense": self._slopes,
            "tick": self._connect(update.value for update in self.ticks),
            "stock": self._connect([*writes, self._least(list(system.ticks.values()))]),
        }.items():
            module.add(Routine(name, list(enumerate(outputs)), rare=rare.get(name, False)))
        for index, loop in enumerate(self.wiring.loops):
            given = {**loop.inputs, **{unknown: unknown.value for unknown in loop.unknowns}}
            module.add(Routine(f"image_{index}", list(enumerate(loop.images)), given=given))
            module.add(Routine(f"slope_{index}", list(enumerate(loop.slopes)), given=given))
        self.routines = module.functions
        self.first_floor = system.table(self._error_floors(model))
        """The cell of the first state's floor. After a whole row of them comes the least."""
        ir, self.has_loops = module.finish(system.prepared), bool(module.loop_code)
        return ir, module.length <= _OPTIMIZED_LENGTH
