"""Seeded damage to documents, of the kinds that a half-finished edit leaves."""

import copy
import datetime
import math
import tomllib
from pathlib import Path

from analogsim.patch.blocks import BLOCK_TYPES

CASES = Path(__file__).parents[1] / "cases"
TEXTS = [path.read_text("utf-8") for path in sorted(CASES.glob("*.patch.toml"))]
DOCUMENTS = [tomllib.loads(text) for text in TEXTS]

VALUES = [
    *(0, 1, -1, 0.5, 1e308, 5e-324, 10**400, math.nan, -math.inf, True),
    *("", "x", "t", "+1", "2*", "1/0", "a.b", "é\n\"'\\\t\x00", "x > 0", "rk4"),
    *([], [[]], [1, "x"], [[0, 0], [1, 1]], [{}], [{"a": 1}, {"b": [2]}], [2, 1]),
    *({}, {"type": "pot"}, {"value": 1}, {"a": {"b": 1}}, dict.fromkeys("abcdefgh", 1)),
    datetime.date(2000, 1, 1),
    *BLOCK_TYPES,
]
KEYS = [
    *("", "a b", "a.b", "new\nline", "t", "x", "type", "scale", "value", "set", "between", "at"),
    *("params", "run", "blocks", "expect", "panel", "format", "step", "method", "file", "bounds"),
    *sorted({key for definition in BLOCK_TYPES.values() for key in definition.keys}),
]


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers(item)


def mutated(document, rng):
    document = copy.deepcopy(document)
    for _ in range(rng.randint(1, 4)):
        home = rng.choice(list(containers(document)))
        keys = list(home) if isinstance(home, dict) else range(len(home))
        value, action = copy.deepcopy(rng.choice(VALUES)), rng.randrange(4) if keys else 0
        if action == 0 and isinstance(home, list):
            home.insert(rng.randint(0, len(home)), value)
        elif action == 0:
            home[rng.choice(KEYS)] = value
        elif action == 1:
            del home[rng.choice(keys)]
        elif action == 2 and isinstance(home, dict):
            old, new, items = rng.choice(keys), rng.choice(KEYS), list(home.items())
            home.clear()
            home.update({new if key == old else key: item for key, item in items})
        else:
            home[rng.choice(keys)] = value
    return document
