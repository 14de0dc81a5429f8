"""On real worker processes, which listen on the loopback address alone."""

import os
import signal
import socket
import sys
import time

import numpy as np
import pytest

import analogsim
from analogsim import Computer, InputError
from analogsim.solver import cluster, serialization
from analogsim.solver.remote_sweep import SweepCutShortError

from .interrupting import check_ctrl_c_keeps_what_is_done, needs_signals
from .test_command import GROWTH

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as workers, distributed.Client(workers, set_as_default=False) as client:
        yield client


def assert_same(there, here):
    assert there.done.all() and there.errors == here.errors
    assert np.array_equal([there.failed, there.overloaded], [here.failed, here.overloaded])
    for name in here.signals:
        if here.has_samples:
            assert there[name].tobytes() == here[name].tobytes()
        for reduction in here.reductions(name):
            np.testing.assert_array_equal(*(r.reduced(name, reduction) for r in (there, here)))


def wait_until_idle(client):
    deadline = time.monotonic() + 30
    while any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()):
        assert time.monotonic() < deadline, "the workers are still busy"
        time.sleep(0.05)


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("name", ["van-der-pol", "continuous-lag", "bouncing-ball"])
def test_the_same_bits(client, name, keep):
    computer = Computer(analogsim.load(name))
    knob, param = next(iter(computer.patch.params.items()))
    values = {knob: np.linspace(param.min, param.max, 45)}
    assert_same(
        computer.sweep(values, client=client, keep_samples=keep),
        computer.sweep(values, keep_samples=keep),
    )


def test_the_command_prints_the_same_with_the_same_reasons(client, cli):
    line = "sweep p --vary g=0:2:20 --vary a=normal:0.5:0.1 --runs 3 -o -"
    here, there = cli(line, GROWTH), cli(f"{line} --scheduler {client.scheduler.address}")
    assert (there.status, there.out) == (here.status, here.out) and "p.patch.toml:8" in there.out


def shut_out_and_count(folder):
    """On a worker: it cannot open the folder's files, and notes each compilation."""

    def guard(event, arguments):
        if event == "open" and str(arguments[0]).startswith(folder):
            raise FileNotFoundError(arguments[0])

    def compiled(parcel, real=serialization.PortableModel.compiled):
        serialization.count += 1
        return real(parcel)

    sys.addaudithook(guard)
    serialization.count, serialization.PortableModel.compiled = 0, compiled


def test_files_reach_workers_with_another_disk_and_are_compiled_once(client, tmp_path):
    (tmp_path / "parts").mkdir()
    files = {
        "level.csv": "t,y\n0,0.25\n1,0.25",
        "parts/level.csv": "t,y\n0,0\n1,1",
        "parts/ramp.patch.toml": 'blocks.d = { type = "data", file = "level.csv", column = "y" }',
        "parts/outer.patch.toml": '[blocks]\nm = { type = "macro", file = "ramp" }',
        "top.patch.toml": f"""
            [run]
            duration = 1
            [blocks]
            level = {{ type = "data", file = '{tmp_path / "level.csv"}', column = "y" }}
            ramp = {{ type = "macro", file = "parts/outer.patch.toml" }}
            x = {{ type = "integrator", in = ["level", "ramp"] }}
        """,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    client.run(shut_out_and_count, str(tmp_path))
    computer, rates = Computer(analogsim.load(tmp_path / "top")), np.linspace(0, 1, 200)
    for _ in range(2):
        runs = computer.sweep({"x.rate": rates}, client=client, signals=["x", "ramp.m.d"])
        assert runs.final("x") == pytest.approx(-0.75 * rates)
    assert max(client.run(lambda: serialization.count).values()) == 1


@needs_signals
def test_ctrl_c(client, tmp_path):
    check_ctrl_c_keeps_what_is_done(tmp_path, "--scheduler", client.scheduler.address)
    wait_until_idle(client)


def test_stopping_frees_workers_that_are_deep_in_a_run(client):
    def progress(done):
        if any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values()):
            beats.append(done)
        if len(beats) > 5:
            raise KeyboardInterrupt

    beats, computer = [], Computer(analogsim.load("van-der-pol"))
    with pytest.raises(KeyboardInterrupt) as caught:
        computer.sweep({"mu": [1, 2, 3]}, duration=1e7, client=client, progress=progress)
    assert not caught.value.runs.done.any()
    wait_until_idle(client)


@needs_signals
def test_a_worker_killed_midway_loses_no_run(client):
    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    def progress(done):
        if done > 0.1 and not killed_at:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done)

    computer, values = Computer(analogsim.load("van-der-pol")), {"mu": np.linspace(0.5, 4, 2000)}
    runs = computer.sweep(values, samples=11, client=client, progress=progress)
    assert killed_at[0] < 0.9
    assert_same(runs, computer.sweep(values, samples=11))


def test_a_cluster_with_no_worker_says_so_and_one_that_is_lost_too(capsys):
    with local_cluster(0) as empty, pytest.raises(SweepCutShortError, match="was lost") as caught:
        Computer(analogsim.load("spring")).sweep(
            {"damping": [1, 2]}, client=empty.scheduler_address, progress=lambda _: empty.close()
        )
    assert "waiting for a worker" in capsys.readouterr().err and not caught.value.runs.done.any()


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = cli(f"sweep p --vary g --scheduler {address}", GROWTH)
    assert done.status == 2 and f"no Dask scheduler answers at '{address}'" in done.err


@pytest.mark.parametrize("address", ["", "127.0.0.1", 8786, "nonsense://127.0.0.1:1"])
def test_what_is_not_an_address(address):
    with pytest.raises(InputError, match="scheduler's address"), cluster.connected(address):
        pass
