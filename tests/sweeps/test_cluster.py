"""On real worker processes, which listen on the loopback address alone."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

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


def shut_out(folder):
    """On a worker: it cannot open the folder's files."""

    def guard(event, arguments):
        if event == "open" and str(arguments[0]).startswith(folder):
            raise FileNotFoundError(arguments[0])

    sys.addaudithook(guard)


def count_compilations():
    def compiled(parcel, scratch, real=serialization.PortableModel.compiled):
        serialization.count += 1
        return real(parcel, scratch)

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
    client.run(shut_out, str(tmp_path))
    client.run(count_compilations)
    computer, rates = Computer(analogsim.load(tmp_path / "top")), np.linspace(0, 1, 200)
    for _ in range(2):
        runs = computer.sweep({"x.rate": rates}, client=client, signals=["x", "ramp.m.d"])
        assert runs.final("x") == pytest.approx(-0.75 * rates)
    assert max(client.run(lambda: serialization.count).values()) == 1


RAINED_ON = {
    "a.eq": 'k = 0.3\nx\' = k*data("parts/rain.csv", "u")\nt = 0 to 4\n',
    "plain.patch.toml": '{ type = "data", file = "parts/rain.csv", column = "u" }',
    "nested.patch.toml": '{ type = "macro", file = "parts/rain.patch.toml" }',
}


@pytest.mark.parametrize("name", RAINED_ON)
def test_data_reach_the_workers_of_a_fit_and_of_a_sweep(client, tmp_path, name):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/rain.csv").write_text("t,u\n0,0\n4,1\n")
    macro = 'blocks.d = { type = "data", file = "rain.csv", column = "u" }'
    (tmp_path / "parts/rain.patch.toml").write_text(macro)
    patch = f"""
        params.k = 0.3
        run.duration = 4
        blocks.u = {RAINED_ON[name]}
        blocks.x = {{ type = "integrator", in = "-u", rate = "k" }}
    """
    (tmp_path / name).write_text(RAINED_ON[name] if name.endswith(".eq") else patch)
    client.run(shut_out, str(tmp_path))
    model, t = analogsim.read(tmp_path / name), np.arange(1.0, 5)
    options = {"method": "simulation", "starts": 3, "client": client}
    found = analogsim.fit(model, {"t": t, "x": 0.4 * t**2 / 8}, "k", **options)
    assert found.params["k"].value == pytest.approx(0.4)
    runs = Computer(model).sweep({"k": [0.1, 0.2]}, client=client)
    assert runs.final("x") == pytest.approx([0.2, 0.4])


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
    def progress(done):
        told.append(capsys.readouterr().err)
        if "waiting for a worker" in told[-1]:
            empty.close()

    told = []
    with local_cluster(0) as empty, pytest.raises(SweepCutShortError, match="was lost") as caught:
        Computer(analogsim.load("spring")).sweep(
            {"damping": [1, 2]}, client=empty.scheduler_address, progress=progress
        )
    assert "waiting for a worker" in "".join(told) and not caught.value.runs.done.any()


@contextmanager
def frozen(*processes):
    for process in processes:
        os.kill(process, signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            os.kill(process, signal.SIGCONT)


@contextmanager
def silent_scheduler(client):
    """Its event loop is held up, as in a process that has been stopped."""
    thaw = threading.Event()
    client.cluster.loop.add_callback(thaw.wait, 60)
    try:
        yield
    finally:
        thaw.set()


def silent_workers(client):
    return frozen(*client.run(os.getpid).values())


@contextmanager
def dead_workers(client):
    client.cluster.scale(0)
    yield


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@needs_signals
@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (silent_scheduler, "the scheduler at .* has not answered for 1 s"),
        (silent_scheduler, None),
        (silent_workers, "the worker at .* has not answered for 1 s"),
        (silent_workers, None),
        (dead_workers, "no worker for 1 s"),  # last, since the cluster is shared
    ],
)
def test_a_wait_ends_by_its_limit_or_by_one_ctrl_c(client, monkeypatch, caplog, mishap, message):
    def progress(done):
        if done and not struck:
            struck.append(stack.enter_context(mishap(client)))
            if not message:
                threading.Timer(0.3, press_ctrl_c).start()

    monkeypatch.setattr(cluster, "_CLOSE_SECONDS", 0.1)
    computer, struck = Computer(analogsim.load("spring")), []
    client.wait_for_workers(2)
    computer.sweep({"damping": np.linspace(0, 1, 20)}, client=client)  # so that it is compiled
    monkeypatch.setenv("ANALOGSIM_CLUSTER_WAIT", "1" if message else "inf")
    values = {"damping": np.linspace(0, 1, 200_000)}
    options = {"client": client.scheduler.address, "keep_samples": False, "duration": 100}
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, usual)
        kind = SweepCutShortError if message else analogsim.SweepInterrupted
        with pytest.raises(kind, match=message) as caught:
            computer.sweep(values, progress=progress, **options)
    assert 0 < caught.value.runs.done.sum() < 200_000
    assert not [record for record in caplog.records if record.threadName == cluster._LOOP_THREAD]


def test_a_port_that_accepts_and_says_nothing_as_the_dashboard_does(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        done = cli(f"sweep p --vary g --scheduler 127.0.0.1:{mute.getsockname()[1]}", GROWTH)
    assert done.status == 2 and "not the dashboard's" in done.err
    assert cluster._LOOP_THREAD not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_limit(monkeypatch, text):
    monkeypatch.setenv("ANALOGSIM_CLUSTER_WAIT", text)
    with pytest.raises(InputError, match="seconds above 0"):
        cluster._wait_limit()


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
