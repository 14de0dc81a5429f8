"""Seeded random patches with every kind of memory, at random scales and speeds."""

import numpy as np

from analogsim import Patch


def random_patch(seed):
    rng = np.random.default_rng(seed)
    states = [f"x{i}" for i in range(rng.integers(2, 4))]
    analog, logic = [*states, "wave"], ["clk"]

    def pick(options):
        return options[rng.integers(len(options))]

    def number(low=0.1, high=0.9):
        return round(float(rng.uniform(low, high)), 3)

    def setting():
        return pick([number(), number(), "k", f"k * {number()}", f"(1 - k) / {1 + number()}"])

    def cords():
        sources = {pick(analog), pick([*analog, "+1"])}
        return [f"{pick([1, 1, -1, number(-1, 1)])}*{source}" for source in sorted(sources)]

    def scale():
        return pick([1, -1, 10, -25, 0.2, 3])

    def moving():
        """A sum that crosses 0 cleanly, and never at a clock's edge."""
        return ["wave", f"{number(-0.3, 0.3)}*{pick(states)}", f"{number(-0.3, 0.3)}*+1"]

    def analog_block():
        return pick(
            [
                {"type": "summer", "in": cords()},
                {"type": "summer", "in": cords(), "min": -number(), "max": setting()},
                {"type": "inverter", "in": pick(analog)},
                {"type": "pot", "in": cords(), "k": setting()},
                {"type": "multiplier", "x": cords(), "y": cords()},
                {"type": "divider", "x": cords(), "y": ["3*+1", "wave"]},
                {"type": "servo_pot", "in": cords(), "drive": cords()},
                {"type": "function", "in": cords(), "f": pick(["abs", "tanh"]), "gain": setting()},
                {"type": "limiter", "in": cords(), "low": -number(), "high": pick(analog)},
                {"type": "dead_zone", "in": cords(), "low": -0.1, "high": setting()},
                {"type": "dfg", "in": cords(), "points": [[-1, 0.3], [0.1, "-k"], [0.7, 0.4]]},
                {"type": "relay", "control": pick(logic), "on": cords(), "off": cords()},
                {"type": "formula", "value": f"sin(t - {pick(analog)}) * max({pick(analog)}, k)"},
                {"type": "track_store", "in": cords(), "track": pick(logic), "initial": number()},
                {"type": "converter", "in": moving(), "clock": pick(logic), "bits": 6},
                {"type": "delay", "in": cords(), "time": 1 + number(), "history": "0.1 * t + k"},
                {"type": "delay", "in": pick(states), "time": 1 + number(), "samples": 5},
                {"type": "transfer", "in": cords(), "function": "(s + k)/(s^2 + s + 2)"},
                {"type": "backlash", "in": ["wave", "0.1*+1"], "width": setting()},
                {"type": "noise", "rms": 0.1, "period": 1 + number(), "seed": pick([0, 7])},
                {"type": "register", "jump": pick([*logic, "tick"]), "to": moving()},
            ]
        ) | {"scale": scale()}

    def logic_block():
        return pick(
            [
                {"type": "comparator", "in": moving()},
                {"type": "comparator", "in": moving(), "hysteresis": number(0.02, 0.1)},
                {"type": pick(["and", "or", "xor"]), "in": [pick(logic), pick(logic)]},
                {"type": "not", "in": pick(logic)},
                {"type": "flipflop", "set": pick(logic), "reset": pick(logic)},
                {"type": "counter", "in": pick(logic), "preset": 2},
                {"type": "monostable", "in": pick(logic), "width": number()},
                {"type": "function_switch", "throws": [number(1, 4), "9 * k"][: pick([1, 2])]},
                {"type": "clock", "period": number(1, 3), "duty": setting(), "delay": number()},
            ]
        )

    blocks = {
        "wave": {"type": "formula", "value": "0.8 * sin(1.7 * t + 0.3)", "scale": scale()},
        "clk": {"type": "clock", "period": number(1, 3)},
        "tick": {"type": "schedule", "first": number(), "period": number(1, 3)},
    }
    for index in range(rng.integers(5, 12)):
        is_logic = rng.random() < 0.35
        blocks[f"b{index}"] = logic_block() if is_logic else analog_block()
        (logic if is_logic else analog).append(f"b{index}")
    for name in states:
        mode = pick(
            [
                *[{}] * 3,
                {"hold": pick(logic)},
                {"reset": pick(logic)},
                {"min": -0.3, "max": setting()},
                {"jump": "tick", "to": ["wave", f"0.5*{name}"]},
            ]
        )
        start = {"ic": "wave"} if rng.random() < 0.2 else {"initial": number(-0.5, 0.5)}
        blocks[name] = {"type": "integrator", "in": [*cords(), f"2*{name}"], "rate": setting()}
        blocks[name] |= mode | start | {"scale": scale()}
    pace = pick([1, 4, 0.1])
    run = {"start": pick([0, 0, 1990, -2]), "duration": 9 / pace, "time_scale": pace}
    run["show"] = list(dict.fromkeys([*states, analog[-1], logic[-1]]))
    return Patch(
        {"params": {"k": {"value": 0.37, "min": 0, "max": 1}}, "run": run, "blocks": blocks}
    )
