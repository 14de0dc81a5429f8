"""From cords on THAT to a patch: each use of the jacks against its closed form."""

import numpy as np
import pytest

from analogsim import Computer, Patch
from analogsim.hardware.check import check
from analogsim.hardware.mapping.adapt import adapt
from analogsim.hardware.repatching import blank, repatched, wiring_of
from analogsim.hardware.sheets.sheet import sheet


def cords(text):
    return [tuple(end.strip() for end in cord.split(" > ")) for cord in text.split(";")]


def patched(text, duration=2, **dials):
    document = repatched(blank(), cords(text))
    document["run"]["duration"] = duration
    for pot, k in dials.items():
        document["blocks"][pot]["k"] = k
    return document


def follows(document, name, curve):
    assert not wiring_of(document).refused
    trace = Computer(Patch(document)).run(signals=[name])
    np.testing.assert_allclose(trace[name], curve(trace.t), atol=2e-6)
    # What was patched on the machine fits it, and the sheet gives back the same cords.
    patch = Patch(document)
    assert {finding.kind for finding in check(patch) if finding.fault} <= {"overload"}
    assert adapt(patch) is patch
    assert set(sheet(patch).cords) == set(wiring_of(document).cords)


RAMP = "INT 1 -1 > INT 1 in 1a; INT 1 +1 > INT 1 IC"  # t − 1, with t in ms
BIAS = "REF 1 -1 > POT 1 in"


def limited(*chain):
    """A summer that gives 1.15·(1 − t), with diodes from its output to its SJ."""
    ends = ["SUM 1 out", *chain, "SUM 1 SJ"]
    links = "; ".join(f"{a} > {b}" for a, b in zip(ends[::2], ends[1::2], strict=True))
    gain = "INT 1 out > SUM 1 in 1a; INT 1 out > POT 1 in; POT 1 out > SUM 1 in 1b"
    return patched(f"{RAMP}; {gain}; {links}", pot1=0.15)


def test_decay_from_minus_the_ic():
    text = "INT 1 out > POT 1 in; POT 1 out > INT 1 in 10a; INT 1 -1 > INT 1 IC"
    follows(patched(text, pot1=0.2), "int1", lambda t: np.exp(-2 * t))


def test_stacked_plugs_carry_a_signal_from_input_to_input():
    text = f"{RAMP}; MUL 1 Y > MUL 1 X; MUL 1 X > INV 1 in; INV 1 in > INT 1 out b"
    follows(patched(text), "mul1", lambda t: (t - 1) ** 2)


def test_slow_is_a_hundred_times_slower():
    follows(patched(f"{RAMP}; INT 1 SLOW > INT 1 out", 200), "int1", lambda t: t / 100 - 1)


def test_a_comparator_switches_on_the_sum_of_a_and_b():
    text = (
        f"{RAMP}; {BIAS}; INT 1 out > CMP 1 A; POT 1 out > CMP 1 B; "
        "REF 1 +1 > CMP 1 >0; INT 1 out > CMP 1 <0"
    )
    follows(patched(text, pot1=0.301), "cmp1", lambda t: np.where(t > 1.301, 1, t - 1))


def test_xirs_make_a_summer_of_an_inverter():
    text = (
        f"{RAMP}; {BIAS}; INT 1 out > INV 1 in; POT 1 out > XIR 2 in 10a; "
        "XIR 2 SJ > XIR 1 SJ; XIR 1 SJ > INV 1 SJ; REF 2 +1 > XIR 1 in 1c"
    )
    follows(patched(text, pot1=0.08), "inv1", lambda t: -(t - 1 - 0.8 + 1))


def test_an_open_amplifier_divides():
    text = (
        f"{RAMP}; INT 1 out > SUM 1 in 1a; SUM 1 FB > SUM 2 ground; REF 1 +1 > POT 1 in; "
        "POT 1 out > MUL 1 X; SUM 1 out > MUL 1 Y; MUL 1 out > SUM 1 in 10a"
    )
    follows(patched(text, pot1=0.4), "sum1", lambda t: (1 - t) / 4)


def test_an_open_amplifier_without_feedback_goes_to_its_supply():
    document = patched(f"{RAMP}; INT 1 out > SUM 1 in 1a; SUM 1 FB > SUM 1 ground", 1.999)
    follows(document, "sum1", lambda t: -1.2 * np.sign(t - 1))


@pytest.mark.parametrize(
    ("chain", "low", "high"),
    [
        (["DIODE 1 anode", "DIODE 1 cathode"], None, 0),
        (["DIODE 2 cathode", "DIODE 2 anode"], 0, None),
        (["ZENER 1 cathode", "ZENER 1 anode"], 0, 1),
        (["ZENER 1 anode", "ZENER 1 cathode"], -1, 0),
        (["ZENER 2 anode", "ZENER 2 cathode", "ZENER 1 cathode", "ZENER 1 anode"], -1, 1),
        (["DIODE 1 anode", "DIODE 1 cathode", "ZENER 1 cathode", "ZENER 1 anode"], None, 1),
    ],
)
def test_diodes_from_output_to_sj_limit(chain, low, high):
    follows(limited(*chain), "sum1", lambda t: np.clip(1.15 * (1 - t), low, high))


def test_a_diode_stops_an_integrator_at_zero():
    text = f"{RAMP}; INT 1 out > DIODE 1 anode; DIODE 1 cathode > INT 1 SJ"
    follows(patched(text), "int1", lambda t: np.minimum(t - 1, 0))


@pytest.mark.parametrize(("ends", "sign"), [(("anode", "cathode"), 1), (("cathode", "anode"), -1)])
def test_a_pot_biases_a_diode_through_an_xir(ends, sign):
    """Past the bias, a gain of 10 joins the feedback's 1, and the slope falls to 1/11."""
    text = (
        f"{RAMP}; REF 1 {-sign:+} > POT 1 in; INT 1 out > SUM 1 in 1a; SUM 1 out > XIR 1 in 10a; "
        f"POT 1 out > XIR 1 in 10b; XIR 1 SJ > DIODE 1 {ends[0]}; DIODE 1 {ends[1]} > SUM 1 SJ"
    )

    def soft(t):
        wanted = sign * (1 - t)
        return sign * np.minimum(wanted, 0.4 + (wanted - 0.4) / 11)

    follows(patched(text, pot1=0.4), "sum1", soft)


def test_a_zener_behind_an_xir_sees_the_mean_of_its_inputs():
    text = (
        "INT 1 -1 > INT 1 in 1a; INT 1 out > XIR 1 in 1a; SUM 1 ground > XIR 1 in 1b; "
        "XIR 1 SJ > ZENER 1 cathode; ZENER 1 anode > INV 1 SJ"
    )
    follows(patched(text, 3), "inv1", lambda t: -np.maximum(t - 2, 0))


def test_a_limiter_that_no_diode_could_be_any_more_is_a_fault():
    document = patched(f"{RAMP}; INT 1 out > DIODE 3 anode; DIODE 3 cathode > INV 1 in")
    document["blocks"]["diode3"]["low"] = 0.3
    assert "capacity" in {finding.kind for finding in check(Patch(document))}


def test_a_diode_before_an_input_rectifies():
    text = f"{RAMP}; INT 1 out > DIODE 3 anode; DIODE 3 cathode > INV 1 in"
    follows(patched(text), "inv1", lambda t: -np.maximum(t - 1, 0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("INT 1 out > INV 1 in; INV 1 in > INT 2 out", "two outputs joined"),
        ("REF 1 +1 > REF 2 -1", "two outputs joined"),
        ("INT 1 out > SUM 1 SJ", "would short SUM 1 SJ"),
        ("INT 1 SJ > SUM 1 SJ", "would fight"),
        ("XIR 1 SJ > SUM 1 in 1a", "an SJ takes XIRs and diodes"),
        ("INT 1 out > INT 2 SLOW", "only when patched to INT 2 out"),
        ("SUM 1 out > SUM 1 FB", "only when patched to ground"),
        ("SUM 1 out > CAP 4 top; CAP 4 bottom > SUM 1 SJ", "capacitors are not modelled"),
        ("POT 1 out > DIODE 1 anode; DIODE 1 cathode > SUM 1 SJ", "DIODE 1 is not modelled"),
        ("INT 1 out > ZENER 1 anode; ZENER 1 cathode > MUL 1 X", "ZENER 1 is not modelled"),
        ("INT 1 out > XIR 1 in 1a; XIR 1 in 1b > INV 1 in", "current could flow out"),
    ],
)
def test_the_cord_that_cannot_be_computed_is_kept_and_refused(text, words):
    document, sound = patched(text), cords(text)[:-1]
    ((cord, reason),) = wiring_of(document).refused.items()
    assert cord == cords(text)[-1]
    assert words in reason
    assert document["blocks"] == repatched(blank(), sound)["blocks"]


def test_a_refused_cord_takes_effect_once_its_rival_is_pulled():
    document = patched("INT 1 out > INV 1 in; INT 2 out > INV 1 in")
    document = repatched(document, list(wiring_of(document).refused))
    assert document["blocks"]["inv1"]["in"] == "int2"
    assert "int1" not in document["blocks"]


def test_x_y_z_and_u_are_the_shown_signals():
    assert patched("INT 2 out > OUT Z; POT 1 out > OUT X")["run"]["show"] == ["pot1", "int2"]
