"""A run that is corrected at each observation, by a fixed gain or by the extended Kalman filter.

States and covariances are in machine units, and observations in problem units. The filter takes
the series one at a time, with the exact diffuse start of Koopman and Durbin.
"""

from analogsim.solver.core import Core, Doubles, Status
from analogsim.solver.kernel.native import (
    NAN,
    call,
    call_entry,
    copy,
    core_at,
    entry,
    kernel,
    shift,
)

# `covariances` holds these matrices, and then four vectors.
_KNOWN, _DIFFUSE, _SPARE, _VECTORS = 0, 1, 2, 3


@kernel
def _matrix(m: Core, which: int) -> Doubles:
    return shift(m.covariances, which * m.corrected * m.corrected)


@kernel
def _carry(m: Core, p: Doubles) -> None:
    """P = ΦPΦᵀ."""
    n, phi, spare = m.corrected, shift(m.x, m.corrected), _matrix(m, _SPARE)
    for i in range(n):
        for j in range(n):
            spare[i * n + j] = 0.0
            for k in range(n):
                spare[i * n + j] += phi[k * n + i] * p[k * n + j]
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(n):
                total += spare[i * n + k] * phi[k * n + j]
            p[i * n + j] = p[j * n + i] = total


@kernel
def _predict(m: Core) -> None:
    n, known = m.corrected, _matrix(m, _KNOWN)
    _carry(m, known)
    if m.diffuse:
        _carry(m, _matrix(m, _DIFFUSE))
    w = shift(m.x, n + n * n)
    for i in range(n):
        for j in range(i + 1):
            known[i * n + j] += m.noise_scale * w[i * (i + 1) // 2 + j]
            known[j * n + i] = known[i * n + j]
    for i in range(n * n + n * (n + 1) // 2):
        m.x[n + i] = 1.0 if i < n * n and i % (n + 1) == 0 else 0.0


@kernel
def _times(p: Doubles, c: Doubles, n: int, out: Doubles) -> float:
    """out = Pc. Gives cᵀPc."""
    total = 0.0
    for i in range(n):
        out[i] = 0.0
        for j in range(n):
            out[i] += p[i * n + j] * c[j]
        total += c[i] * out[i]
    return total


@kernel
def _joseph(p: Doubles, gain: Doubles, c: Doubles, variance: float, n: int, work: Doubles) -> None:
    """P = (I − kcᵀ) P (I − kcᵀ)ᵀ + k·variance·kᵀ."""
    _times(p, c, n, work)
    for i in range(n):
        for j in range(n):
            p[i * n + j] -= gain[i] * work[j]
    _times(p, c, n, work)
    for i in range(n):
        for j in range(i + 1):
            p[i * n + j] += (variance * gain[i] - work[i]) * gain[j]
            p[j * n + i] = p[i * n + j]


@kernel
def _weigh(m: Core, channel: int, error: float, before: Doubles, out: Doubles) -> None:
    """Take in one value. `out` gets its innovation and the variance of that, which is negative,
    and the diffuse part's, if the value goes to settle a diffuse start."""
    n, known, diffuse = m.corrected, _matrix(m, _KNOWN), _matrix(m, _DIFFUSE)
    c, gain = shift(m.sensed, channel * n), _matrix(m, _VECTORS)
    work, widths = shift(gain, n), shift(gain, 2 * n)
    least = 0.0
    for i in range(n):
        c[i] *= m.channel_scale[channel]
        error -= c[i] * (m.x[i] - before[i])
        least += 1e-10 * c[i] * c[i] * widths[i]
    spread = _times(diffuse, c, n, gain) if m.diffuse else 0.0
    settling = spread > least
    if not settling:
        spread = _times(known, c, n, gain) + m.variances[channel]
    out[0], out[1] = error, -spread if settling else max(spread, 0.0)
    if not spread > 0:
        return
    for i in range(n):
        gain[i] /= spread
        m.x[i] += gain[i] * error
    _joseph(known, gain, c, m.variances[channel], n, work)
    if settling:
        _joseph(diffuse, gain, c, 0.0, n, work)
        m.diffuse -= 1


@kernel
def _correct(m: Core, row: int) -> None:
    n, before = m.corrected, shift(m.tracked, 2 * row * m.corrected)
    copy(before, m.x, n)
    if m.sense:
        _predict(m)
        call(m.sense, m, m.t, m.x, m.cells, m.sensed)
    for channel in range(m.channels):
        error = m.observed[row * m.channels + channel] - m.recording[channel * m.samples + row]
        out = shift(m.innovations, 2 * (row * m.channels + channel))
        out[0], out[1] = error, NAN
        if error == error and m.sense:
            _weigh(m, channel, error, before, out)
        for i in range(n if error == error and not m.sense else 0):
            m.x[i] += m.gain[i * m.channels + channel] * error
    for i in range(n if m.kicking else 0):
        m.x[i] += m.kicks[row * n + i]
    copy(shift(before, n), m.x, n)
    m.knobs_moved = 1  # so that an instant settles the logic, and the lags see the jump


@entry
def track(address: int) -> float:
    """Go from one sample to the next. Like `advance`, it can be called again to carry on."""
    m = core_at(address)
    while m.observation < m.samples:
        m.stop = m.sample_times[m.observation]
        status = call_entry(m.advance, address)
        if status != Status.DONE.value:
            return status
        _correct(m, m.observation)
        m.observation += 1
    return Status.DONE.value
