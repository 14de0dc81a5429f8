"""From a patch to cords, back again, and through edits on either side."""

import random
import tomllib
from collections import Counter

import numpy as np
import pytest

from analogsim import Computer, InputError, Patch
from analogsim.hardware.faceplate.that import JACKS, JackRole
from analogsim.hardware.machines.capacity import shortages
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.repatching import blank, repatched, wiring_of
from analogsim.hardware.wiring import wire, with_wiring
from analogsim.patch.toml_writer import spell_document

THAT = load_machine("that")
LIMITS = [(0, None), (None, 0), (0, 1), (-1, None)]


def spring():
    return {
        "machine": "that",
        "params": {"damping": 0.2, "speed": 1000},
        "run": {"duration": 5, "time_scale": 0.001, "show": ["x", "damping"]},
        "blocks": {
            "v": {"type": "integrator", "rate": "speed", "in": ["back", "drag"], "scale": -3},
            "x": {"type": "integrator", "rate": 1000, "in": "v", "ic": "-1", "unit": "m"},
            "back": {"type": "inverter", "in": "x"},
            "drag": {"type": "pot", "in": "v", "k": "damping"},
        },
        "expect": [{"signal": "x", "max": 1}],
    }


def wired(document):
    return with_wiring(document, wiring_of(document))


def random_blocks(rng):
    """Each block reads only integrators and those before it, so there is no algebraic loop."""
    states = [f"x{n}" for n in range(rng.randint(1, 5))]
    sources, blocks = ["+1", "-1", *states], {}

    def inputs(ones, tens):
        gains = [""] * rng.randint(1, ones) + ["10*"] * rng.randint(0, tens)
        return [gain + rng.choice(sources) for gain in gains]

    kinds = ["pot"] * 8 + ["summer", "inverter"] * 4 + ["multiplier", "relay"] * 2
    for n, kind in enumerate(rng.sample(kinds, rng.randint(3, len(kinds)))):
        one, other = rng.choice(sources), rng.choice(sources)
        blocks[f"b{n}"] = {"type": kind} | {
            "pot": {"in": one, "k": round(rng.random(), 3)},
            "summer": {"in": inputs(4, 1)},
            "inverter": {"in": one},
            "multiplier": {"x": one, "y": other},
            "relay": {"control": f"c{n}", "on": one, "off": other},
        }[kind]
        if kind == "relay":
            blocks[f"c{n}"] = {"type": "comparator", "in": inputs(2, 0)}
        sources.append(f"b{n}")
    for n, name in enumerate(states):
        rate, start = rng.choice([10, 1000]), rng.choice(["+1", "-1", "0"])
        blocks[name] = {"type": "integrator", "rate": rate, "ic": start}
        blocks[name]["in"] = inputs(6, 3) if n < 2 else inputs(3, 2)
    for name in rng.sample(states, min(2, len(states))):
        limits = zip(("min", "max"), rng.choice(LIMITS), strict=True)
        blocks[name] |= {key: limit for key, limit in limits if limit is not None}
    return blocks


@pytest.mark.parametrize("seed", range(25))
def test_patch_to_cords_to_patch_gives_the_same_results(seed):
    blocks = random_blocks(random.Random(seed))
    run = {"duration": 0.5, "time_scale": 0.001, "on_overload": "saturate"}
    run |= {"method": "rk4", "step": 0.005, "samples": 101}
    patch = Patch({"machine": "that", "run": run, "blocks": blocks})
    assert not shortages(patch, THAT)
    wiring = wire(patch)
    pots = [wiring.elements[name] for name in blocks if blocks[name]["type"] == "pot"]
    copy = repatched(blank() | {"run": run}, wiring.cords, pots)  # nothing else of the original
    twins = {name: e.replace(" ", "").lower() for name, e in wiring.elements.items()}
    for name, block in blocks.items():
        if block["type"] == "pot":
            copy["blocks"][twins[name]]["k"] = block["k"]
    names = [name for name in blocks if blocks[name]["type"] != "comparator"]
    one = Computer(patch).run(signals=names)
    other = Computer(Patch(copy)).run(signals=[twins[name] for name in names])
    for name in names:
        np.testing.assert_allclose(other[twins[name]], one[name], atol=1e-9)


def likely_cord(rng, jacks):
    """Mostly cords that mean something, among few enough jacks that they meet."""
    ways = [
        ([JackRole.SOURCE, JackRole.REFERENCE], [JackRole.LOAD, JackRole.SENSE, JackRole.METER]),
        ([JackRole.SOURCE], [JackRole.DIODE, JackRole.SLOW]),
        ([JackRole.DIODE], [JackRole.JUNCTION, JackRole.DIODE, JackRole.LOAD]),
        ([JackRole.JUNCTION], [JackRole.JUNCTION]),
        ([JackRole.REFERENCE], [JackRole.FB]),
        (list(JackRole), list(JackRole)),
    ]
    roles = rng.choices(ways, [5, 2, 4, 1, 1, 2])[0]
    return tuple(rng.choice([j.name for j in jacks if j.role in each]) for each in roles)


def diode_cords(rng):
    diode = rng.choice(["DIODE 1", "DIODE 2", "ZENER 1", "ZENER 2"])
    near, far = rng.sample(["anode", "cathode"], 2)
    amplifier = rng.choice(["INT 1", "SUM 1", "INV 1"])
    start = rng.choice([f"{amplifier} out", "XIR 1 SJ"])
    end = rng.choice([f"{amplifier} SJ", f"{amplifier} SJ", "POT 1 in", "SUM 1 in 10a"])
    return [(start, f"{diode} {near}"), (f"{diode} {far}", end)]


@pytest.mark.parametrize("seed", range(12))
def test_any_cords_at_all_make_a_patch_that_reopens_cord_for_cord(seed):
    rng, document, cords = random.Random(seed), blank(), []
    jacks = [jack for jack in JACKS.values() if jack.element[-1] in "1T"]
    for _ in range(30):
        if cords and rng.random() < 0.25:
            cords.remove(rng.choice(cords))
        elif rng.random() < 0.25:
            cords += diode_cords(rng)
        elif len(set(cord := likely_cord(rng, jacks))) == 2:
            cords.append(cord)
        document = repatched(document, cords)
        wiring = wire(Patch(tomllib.loads(spell_document(document))))
        assert {*map(frozenset, [*wiring.cords, *wiring.refused])} == {*map(frozenset, cords)}
        assert wiring.refused == wiring_of(document).refused
        cords = [*wiring.cords, *(wiring.refused if seed % 2 else ())]


@pytest.mark.parametrize("seed", range(10))
def test_an_edit_of_the_blocks_moves_only_the_cord_that_it_must(seed):
    rng = random.Random(seed)
    document = wired({"blocks": random_blocks(rng)})
    before = wiring_of(document)
    name = rng.choice([n for n, block in document["blocks"].items() if n.startswith("x")])
    block = document["blocks"][name]
    block["in"][0] = "+1" if block["in"][0] != "+1" else "-1"
    after = wiring_of(document)
    assert after.elements == before.elements
    assert len(set(before.cords) - set(after.cords)) == 1
    assert len(set(after.cords) - set(before.cords)) == 1


def test_a_plain_patch_gets_the_cords_that_one_would_expect():
    wiring = wire(Patch(spring()))
    assert wiring.elements == {"v": "INT 1", "x": "INT 2", "back": "INV 1", "drag": "POT 1"}
    assert {(start.removesuffix(" b"), end) for start, end in wiring.cords} == {
        ("INV 1 out", "INT 1 in 1a"),
        ("POT 1 out", "INT 1 in 1b"),
        ("INT 1 out", "INT 2 in 1a"),
        ("INT 1 out", "POT 1 in"),
        ("INT 2 out", "INV 1 in"),
        ("INT 2 -1", "INT 2 IC"),
        ("INT 2 out", "OUT X"),
    }


def test_all_but_the_cords_survives_an_edit_on_the_faceplate():
    document = spring()
    cords = wiring_of(document).cords
    bare = repatched(document, [cord for cord in cords if cord[1] == "OUT X"])
    assert bare["blocks"]["v"] == {"type": "integrator", "rate": "speed", "scale": -3}
    again = repatched(bare, cords)
    assert {key: again[key] for key in document} == document


def test_removing_a_block_keeps_what_was_joined_through_it_and_any_loose_cords():
    loose = [("INT 1 out", "CAP 1 top"), ("DIODE 1 anode", "ZENER 2 anode")]
    chain = [("INT 1 out", "INV 1 in"), ("INV 1 in", "POT 4 in")]
    document = repatched(blank(), loose + chain)
    del document["blocks"]["inv1"]
    assert set(wiring_of(document).cords) == {*loose, ("INT 1 out", "POT 4 in")}


def test_a_block_moves_when_its_element_will_no_longer_do():
    document = wired(spring())
    document["blocks"]["back"] = {"type": "amplifier", "in": ["x", "back"]}
    wiring = wiring_of(document)
    assert wiring.elements["back"] == "SUM 1"
    assert ("SUM 1 ground", "SUM 1 FB") in wiring.cords
    assert not any("INV" in end for cord in wiring.cords for end in cord)


def test_diodes_in_a_signal_s_path_are_wired_from_their_blocks():
    document = spring()
    document["blocks"] |= {
        "half": {"type": "limiter", "in": "x", "low": 0},
        "knee": {"type": "limiter", "in": ["10*x", "drag"], "high": 0},
        "total": {"type": "summer", "in": ["10*half", "knee"]},
    }
    assert {
        ("DIODE 1 cathode", "SUM 1 in 10a"),
        ("XIR 1 SJ", "DIODE 2 cathode"),
        ("DIODE 2 anode", "SUM 1 SJ"),
    } < set(wiring_of(document).cords)


@pytest.mark.parametrize(
    "hardware",
    [
        {"elements": 3, "cords": [1], "refused": "x"},
        {
            "elements": {"x": ["INT 1"], "v": "POT 9", "ghost": "INT 1"},
            "cords": {"no": "INT 1 out"},
        },
        {"cords": {"INT 1 out": ["INT 2 out", 4, {}], "INT 1 IC": "REF 1 +1", "INV 1 in": "OUT X"}},
    ],
)
def test_a_spoilt_table_never_changes_what_the_cords_compute(hardware):
    document = spring() | {"hardware": hardware}
    assert repatched(document, wiring_of(document).cords)["blocks"] == document["blocks"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": 3}, "its rate is 3"),
        ({"in": "2*v"}, "a gain of 2"),
        ({"max": 0.5}, "only at 0 or ±1"),
        ({"in": ["v"] * 10}, "more inputs than its jacks and the XIRs"),
        ({"ic": None, "initial": 0.5}, "through `ic`"),
    ],
)
def test_what_is_not_adapted_is_refused(change, words):
    with pytest.raises(InputError, match=f"block x: .*{words}"):
        wire(Patch(spring()).replace(blocks={"x": change}))


@pytest.mark.parametrize("seed", range(5))
def test_two_units_are_numbered_straight_on(seed, tmp_path):
    (tmp_path / "two.toml").write_text('extends = "that"\nunits = 2\n')
    blocks = random_blocks(random.Random(seed))
    blocks |= {f"more{n}": {"type": "integrator", "rate": 10, "in": "x0"} for n in range(5)}
    wiring = wire(Patch({"blocks": blocks}), tmp_path / "two.toml")
    last = wiring.elements["more4"]
    assert int(last.split()[1]) > 5
    assert {(f"{last} out", f"{last} SLOW"), ("INT 1 out", f"{last} in 1a")} < set(wiring.cords)
    assert max(Counter(end for _, end in wiring.cords if not end.endswith("SJ")).values()) == 1


def test_another_machine_keeps_the_elements_of_the_table():
    patch = Patch(spring() | {"hardware": {"elements": {"drag": "POT 17", "x": "INT 99"}}})
    with pytest.raises(InputError, match="rate 1000"):
        wire(patch, "tr20")
    wiring = wire(patch.replace(blocks={"x": {"rate": 1}, "v": {"rate": 1}}), "tr20")
    assert {("POT 17 out", "INT 1 in 1b"), ("REF -1", "INT 2 IC")} < set(wiring.cords)
    assert len(wiring.cords) == 6
