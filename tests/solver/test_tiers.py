"""The quick build and the tuned build of a patch."""

import gc
import multiprocessing
import os
import threading
import weakref

import numpy as np
import pytest

import analogsim
from analogsim.compiler import jit
from analogsim.compiler import jit as tiers
from analogsim.solver import loader

RING = {
    "x": {"type": "integrator", "in": "y", "initial": 0.5},
    "y": {"type": "formula", "value": "x - 0.3 * sin(y)"},
}


@pytest.fixture(autouse=True)
def no_shared_code():
    tiers._shared.cache_clear()


def wait_for_tuning():
    for thread in threading.enumerate():
        if thread.name == "tuner":
            thread.join()


def tune(computer):
    computer._compiled.code.note_use(1e9)
    computer._compiled.code.tune_if_due()
    wait_for_tuning()


def quick(patch):
    computer = analogsim.Computer(patch)
    computer._compiled.code._patience = 1e6
    return computer


@pytest.mark.parametrize(
    "name", ["lorenz", "national-economy", "bouncing-ball", "computed-lag", "mathieu", "ring"]
)
def test_both_builds_give_the_same_bits(name):
    patch = analogsim.Patch({"blocks": RING}) if name == "ring" else analogsim.load(name)
    computer = quick(patch)
    first, before = computer._compiled.code.addresses, computer.run(signals=patch.blocks)
    tune(computer)
    after, [space] = computer.run(signals=patch.blocks), computer._compiled._idle
    assert space.core.observe == computer._compiled.code.addresses["observe"] != first["observe"]
    assert not {*space.arrays["loop_plan"]} & {*first.values()}
    assert all(np.array_equal(before[signal], after[signal]) for signal in patch.blocks)


def test_a_run_changes_over_on_its_way():
    computer = quick(analogsim.load("lorenz"))
    whole = computer.run(duration=2000)
    changed = computer.run(duration=2000, progress=lambda _: tune(computer))
    assert computer._compiled._idle[0].core.expand == computer._compiled.code.addresses["expand"]
    assert len(computer._compiled.code._builds) == 2
    assert np.array_equal(whole["x"], changed["x"])


def test_only_use_brings_the_tuned_build():
    computer = analogsim.Computer(analogsim.load("van-der-pol"))
    wait_for_tuning()
    assert len(computer._compiled.code._builds) == 1
    while computer._compiled.code._patience >= 0:
        computer.run()
    computer.run()
    wait_for_tuning()
    assert len(computer._compiled.code._builds) == 2


def test_a_run_that_is_over_starts_no_build_for_the_exit_to_wait_on():
    computer = analogsim.Computer(analogsim.load("decay"))
    computer._compiled.code._patience = 0
    computer.run()
    wait_for_tuning()
    assert len(computer._compiled.code._builds) == 1


def test_code_is_dropped_without_waiting_for_a_build():
    codes = [jit.MachineCode()]
    with jit._lock:
        dropping = threading.Thread(target=codes.clear)
        dropping.start()
        dropping.join()
        assert jit._discarded
    jit.MachineCode()
    assert not jit._discarded


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_runs_though_it_was_forked_while_tuning_and_running():
    computer = analogsim.Computer(analogsim.load("lorenz"))
    computer._compiled.code.note_use(1e9)
    computer._compiled.code.tune_if_due()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: analogsim.Computer(analogsim.Patch({"blocks": RING})).run()
    )
    with loader._lock:
        child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_code_that_is_collected_during_a_build_is_freed_after_it():
    code = jit.MachineCode("define void @f() { ret void }")
    code.cycle, parts = code, [weakref.ref(code._engine), weakref.ref(code._context)]
    with jit._lock:  # as a build holds it
        del code
        collector = threading.Thread(target=gc.collect)
        collector.start()
        collector.join()
        assert [part() is not None and not part().closed for part in parts] == [True, True]
        held = [part() for part in parts]
    jit.MachineCode()
    assert [part.closed for part in held] == [True, True]
