"""Writing output samples and the changes of logic signals."""

from analogsim.model.flags import LANES
from analogsim.solver.core import Core, Doubles, Method
from analogsim.solver.kernel.native import count_lanes, kernel, shift, slack
from analogsim.solver.kernel.polynomials import horner
from analogsim.solver.kernel.runge_kutta import observe_at
from analogsim.solver.kernel.vectors import above, load, store


@kernel
def _write(m: Core, watches: Doubles) -> None:
    for channel in range(m.channels):
        output = watches[m.channel_watch[channel]] * m.cells[m.channel_gain[channel]]
        # Adding 0 turns −0 into 0.
        m.recording[channel * m.samples + m.sampled] = output * m.channel_scale[channel] + 0.0
    m.sampled += 1


@kernel
def _record_states(m: Core, limit: float) -> None:
    """Where only states are recorded, their series give four samples at once."""
    while m.sampled + LANES <= m.samples and m.sample_times[m.sampled] < limit:
        times = load(m.sample_times, m.sampled)
        theta = (times - m.t) / m.unit
        for channel in range(m.channels):
            watch = m.channel_watch[channel]
            total = horner(shift(m.series, m.width + watch), m.width, m.order_now, theta, True)
            output = (total * theta + m.x[watch - m.first_moving]) * m.cells[
                m.channel_gain[channel]
            ]
            store(
                m.recording,
                channel * m.samples + m.sampled,
                output * m.channel_scale[channel] + 0.0,
            )
        m.sampled += count_lanes(above(limit, times))


@kernel
def record_step(m: Core, until: float) -> None:
    """Take the samples within the step. One at its end waits for the instant to settle."""
    limit = until - slack(m, until)
    if m.unit and m.only_states:
        _record_states(m, limit)
    while m.sampled < m.samples and m.sample_times[m.sampled] < limit:
        observe_at(m, m.sample_times[m.sampled], m.probe)
        _write(m, m.probe)


@kernel
def values_at(m: Core, t: float) -> Doubles:
    """The watches now, or under fixed steps at any time since the grid point before."""
    if m.method == Method.ADAPTIVE or m.t - t <= slack(m, m.t):
        return m.now
    for watch in range(m.first_guard):
        part = 0.0 if m.stepwise[watch] else 1 - (m.t - t) / m.step
        m.probe[watch] = m.before[watch] + part * (m.now[watch] - m.before[watch])
    return m.probe


@kernel
def record_now(m: Core) -> None:
    """Take the samples that are due."""
    while m.sampled < m.samples and m.sample_times[m.sampled] <= m.t + slack(m, m.t):
        _write(m, values_at(m, m.sample_times[m.sampled]))


@kernel
def log_logic(m: Core) -> None:
    """Log the time, the signal, and 1 for a change that lasts or 0 for a pulse of no length."""
    for i in range(m.logic):
        if m.logic_pulsed[i]:
            level = m.results[m.updates + i]
            if m.logic_logged[i] + m.started > 1:
                at = 3 * m.logged
                m.log[at], m.log[at + 1], m.log[at + 2] = m.t, i, level != m.logic_level[i]
                m.logged += 1
            m.logic_level[i], m.logic_pulsed[i] = level, 0
