import pickle

import pytest

import analogsim
from analogsim import InputError, Patch
from analogsim.cli.main import main
from analogsim.hardware.machines.capacity import demands, parts_of, pot_loads, shortages
from analogsim.hardware.machines.profile import load_machine, machine_of

THAT, TR20 = load_machine("that"), load_machine("tr20")


def test_the_shipped_machines_are_as_published():
    counts = {kind: stock.count for kind, stock in THAT.elements.items()}
    assert counts == {
        "integrator": 5,
        "summer": 4,
        "inverter": 4,
        "multiplier": 2,
        "comparator": 2,
        "pot": 8,
        "xir": 2,
        "diode": 4,
        "zener": 2,
    }
    assert (THAT.gains, THAT.rates, THAT.lamp) == ((1, 10), (1000, 10), 1.07)
    assert TR20.stock("amplifier").count == 20
    ideal = load_machine("Ideal")
    assert ideal.is_ideal and not THAT.is_ideal and ideal.gains == ideal.rates == ()
    assert pickle.loads(pickle.dumps(THAT)) == THAT


def test_a_profile_extends_another(profile, tmp_path):
    chain = profile('extends = "that"\nunits = 2\n[elements]\npot = 9\n[errors]\nnoise = 0')
    assert (chain.stock("integrator").count, chain.stock("pot").count) == (10, 18)
    assert (chain.errors.noise, chain.errors.capacitor) == (0, 0.02)
    assert (chain.title, chain.base, chain.rates) == ("mine", "that", THAT.rates)
    (tmp_path / "heir.toml").write_text('extends = "mine.toml"\nunits = 3')
    assert load_machine("heir.toml", tmp_path).stock("pot").count == 27


def test_a_patch_finds_its_profile_beside_it(profile, tmp_path):
    machine = profile('extends = "tr20"')
    analogsim.save(analogsim.load("decay").replace(machine="mine.toml"), tmp_path / "p.toml")
    assert machine_of(analogsim.load(tmp_path / "p.toml")) == machine
    assert machine.named_from(tmp_path) == "mine.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = 'title = "Müller"\r\n[elements]\r\npot = 3\r\n'
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    machine = load_machine(tmp_path / "m.toml")
    assert (machine.title, machine.stock("pot").count) == ("Müller", 3)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "format = 2",
            "mine.toml:1: this profile has format 2, and this release reads up to format 1",
        ),
        ('extends = "thta"', "mine.toml:1: unknown machine 'thta'; did you mean 'that'?"),
        ('extends = "mine.toml"', "leads back here"),
        ('extends = "gone.toml"', "there is no such file beside it"),
        ("unit = 2", "did you mean 'units'?"),
        ("[elements]\n\nintegrater = 2", ":3: [elements]: unknown element 'integrater'; did you"),
        ("[elements]\npot = -1", "pot: count = -1: it must be a whole number"),
        ("[elements]\nsummer = { inputs = [1] }", "summer: it has no count"),
        ("[elements]\nsummer = { count = 1, inputs = [10] }", "with at least one 1"),
        ('[elements]\nsummer = { count = 1, opens = "yes" }', "true or false"),
        ("[errors]\ncapacitor = 2", "2% is 0.02"),
        ("[errors]\nsaturation = 12", "machine units, not volts"),
        ("[errors]\nnoise = nan", "finite"),
        ("elements = 3", "must be a table"),
        ("[blocks]", "this is a patch"),
        ("units = ", "broken TOML"),
    ],
)
def test_a_mistake_in_a_profile_is_named(profile, text, said):
    with pytest.raises(InputError) as error:
        profile(text)
    assert said in str(error.value) and len(error.value.problems) == 1


def test_pot_loading_is_the_handbooks():
    # 5 kΩ at half travel into 10 kΩ: 2.5 kΩ above, and 2.5 ∥ 10 = 2 kΩ below.
    assert TR20.dial_for(2 / 4.5, load=10) == pytest.approx(0.5)
    assert THAT.dial_for(0.3, load=10) == 0.3
    dial = TR20.dial_for(0.97, load=31)
    below = 1 / (1 / (5 * dial) + 31 / 100)
    assert below / (5 * (1 - dial) + below) == pytest.approx(0.97)
    blocks = {"p": {"type": "pot", "k": 0.5}, "s": {"type": "summer", "in": ["p", "10*p"]}}
    assert pot_loads(Patch({"blocks": blocks})) == {"p": 11}


def on(machine, **blocks):
    return [(f.kind, f.message) for f in shortages(Patch({"blocks": blocks}), machine)]


def test_what_is_short_is_said_exactly():
    product = {"type": "multiplier"}
    assert on(THAT, a=product, b=product) == []
    assert on(THAT, a=product, b=product, c=product) == [
        ("capacity", "needs 3 multipliers (a, b, c); THAT has 2")
    ]
    assert on(load_machine("ideal"), a={"type": "delay", "time": 1}) == []


def test_the_tr20_shares_its_amplifiers():
    blocks = {f"a{n}": {"type": ["summer", "inverter", "amplifier"][n % 3]} for n in range(20)}
    assert on(TR20, **blocks) == []
    [(_, message)] = on(TR20, **blocks, x={"type": "integrator"})
    assert message.startswith("needs 21 amplifiers")


def test_extra_inputs_and_limits_take_xirs_and_diodes():
    blocks = {
        "s": {"type": "summer", "in": ["+1"] * 8, "min": 0},
        "c": {"type": "comparator", "in": "s"},
        "r": {"type": "relay", "control": "c"},
        "again": {"type": "relay", "control": "c"},
        "a": {"type": "amplifier", "in": "a", "min": -1, "max": 1},
    }
    assert demands(parts_of(Patch({"blocks": blocks})), THAT) == {
        "summer": ["s", "a"],
        "xir": ["s", "s"],
        "diode": ["s"],
        "zener": ["a", "a"],
        "comparator": ["c", "again"],
    }


@pytest.mark.parametrize(
    ("machine", "block", "kind"),
    [
        (THAT, {"type": "integrator"}, "rate"),
        (THAT, {"type": "integrator", "rate": 10, "initial": 1}, "start"),
        (THAT, {"type": "integrator", "rate": 10, "hold": "+1"}, "element"),
        (THAT, {"type": "summer", "in": "2*a"}, "gain"),
        (THAT, {"type": "summer", "in": "-a"}, "gain"),
        (THAT, {"type": "summer", "max": 0.5}, "limit"),
        (THAT, {"type": "pot", "k": 1, "in": ["+1", "-1"]}, "jacks"),
        (THAT, {"type": "comparator", "hysteresis": 0.1}, "element"),
        (TR20, {"type": "summer", "in": ["+1"] * 3}, "jacks"),
        (TR20, {"type": "dfg", "points": [[n / 25, 0] for n in range(21)]}, "function"),
        (TR20, {"type": "dfg", "points": [[0, 0], [0.01, 0], [1, 0]]}, "function"),
        (TR20, {"type": "dfg", "points": [[0, 0], [0.04, 1]]}, "function"),
    ],
)
def test_what_an_element_cannot_do_is_a_fault(machine, block, kind):
    assert [found for found, _ in on(machine, a=block)] == [kind]


def test_a_profile_is_still_found_after_saving_elsewhere(tmp_path):
    (tmp_path / "lab.toml").write_text('extends = "that"\nunits = 2')
    (tmp_path / "a.patch.toml").write_text('machine = "lab.toml"\n[blocks]\nx = { type = "time" }')
    (moved := tmp_path / "inner" / "a.patch.toml").parent.mkdir()
    analogsim.save(analogsim.load(tmp_path / "a.patch.toml"), moved)
    assert analogsim.load(moved).machine == "../lab.toml"
    assert machine_of(analogsim.load(moved)).units == 2


def test_testing_a_patch_refuses_an_unknown_machine(tmp_path, capsys):
    (path := tmp_path / "a.patch.toml").write_text(
        'machine = "thta"\n[blocks]\nx = { type = "time" }'
    )
    assert main(["test", str(path)]) == 2
    assert "did you mean 'that'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line", ["integrator = { rates = 1e308 }", "pot.resistance = 1e23", "xir.inputs = [1, 1e300]"]
)
def test_a_figure_that_no_machine_could_have(line, tmp_path):
    (path := tmp_path / "odd.toml").write_text(f'extends = "that"\n[elements]\n{line}')
    with pytest.raises(InputError, match=r"odd.toml:3: .* from \S+ to "):
        load_machine(path)
