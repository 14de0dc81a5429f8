"""Reading a Vensim file: entries of `equation ~ unit [range] ~ comment |`, then a sketch."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from pathlib import Path

from analogsim.io.importers.system_dynamics import parsing
from analogsim.io.importers.system_dynamics.model_file import (
    ARRAY_ADVICE,
    CONTROLS,
    SAVE,
    START,
    STEP,
    STOP,
    Dialect,
    FileVariable,
    ModelFile,
    VariableError,
    key,
    label_of,
    unsupported,
)
from analogsim.io.importers.system_dynamics.parsing import (
    QUOTED,
    limit_in,
    vensim_table,
    vensim_tree,
)
from analogsim.textfiles import file_error

_SKETCH = re.compile(r"\\+---///")
_GAP = re.compile(r"(?:\s++|\{[^}]*+\})*+")
_ENTRY = re.compile(rf'((?:{QUOTED}|\{{[^}}]*+\}}|[^~|"{{])*+)~([^|]*+)\|', re.DOTALL)
_MACRO = re.compile(r":MACRO:\s*([^(]*).*?:END OF MACRO:", re.DOTALL | re.IGNORECASE)
_COMMENT = re.compile(rf"({QUOTED})|\{{[^}}]*\}}")
_METHOD = re.compile(r"^15:\d+,\d+,\d+,(\d+)", re.MULTILINE)
_METHODS = {"0": "Euler", "2": "Euler", "1": "RK4", "5": "RK4", "3": "RK2", "4": "RK2"}
_DATA_ADVICE = "make it a lookup of Time, or a constant to replace with a data block"


def read_vensim(path: Path, text: str) -> ModelFile:
    equations, *sketch = _SKETCH.split(text, maxsplit=1)
    if "~" not in equations:
        raise file_error(path, "this is no Vensim model: it has no equations; save it as .mdl text")
    model = ModelFile(path, Dialect.VENSIM, path.stem)
    if method := _METHOD.search("".join(sketch)):
        model.method = _METHODS.get(method[1], "another method")
    for line, equation, unit, comment in _entries(model, equations):
        if equation.startswith("*"):
            _read_group(model, equation.strip("*. "), unit)
        elif equation:
            _read_entry(model, line, equation, unit, comment)
    model.controls = {k: model.variables.pop(k) for k in CONTROLS if k in model.variables}
    missing = [k.upper() for k in (START, STOP, STEP) if k not in {*model.controls, *model.refused}]
    if missing:
        model.add_problem(f"it has no {' or '.join(missing)}; the file may be cut short")
    units = (model.controls[k].unit for k in (STEP, STOP, START, SAVE) if k in model.controls)
    model.time_unit = next(filter(None, units), "")
    return model


def _entries(model: ModelFile, text: str) -> Iterator[tuple[int, str, str, str]]:
    line, counted, position = 1, 0, 0
    while (gap := _GAP.match(text, position)) and (position := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        if match := _MACRO.match(text, position):
            name = label_of(match[1])
            model.add_problem(
                f'the macro "{name}" cannot be imported; write it out where used', line
            )
            model.refused.add(key(name))
        elif match := _ENTRY.match(text, position):
            equation = _COMMENT.sub(lambda found: found[1] or " ", _joined(match[1])).strip()
            unit, comment = f"{match[2]}~".split("~")[:2]
            yield line, equation, _joined(unit), _joined(comment)
        else:
            message = "this entry does not end with ~ unit ~ comment |"
            model.add_problem(f"{message}; the file may be cut short, or a quote left open", line)
            model.check()
            return
        position = match.end()


def _joined(text: str) -> str:
    return " ".join(re.sub(r"\\[ \t]*\n\t*", "", text).split())


def _read_group(model: ModelFile, name: str, notes: str) -> None:
    """The model's own notes are kept as those of a group that comes first."""
    if "<richtext" in notes:
        notes = " ".join(html.unescape(re.sub("<[^<>]*>", " ", notes)).split())
    if notes and name.casefold() != "control":
        notes = f"{name}: {notes}" if model.variables else notes
        model.about = f"{model.about}\n\n{notes}".lstrip()


def _read_entry(model: ModelFile, line: int, entry: str, unit: str, comment: str) -> None:
    definition = parsing.parse_entry(entry)
    head = re.match(rf"{QUOTED}|[^=(\[:]+|.", entry)
    label = label_of(definition.name if definition else head[0] if head else entry)
    with model.blaming(label, line):
        if definition is None:
            if "[" in entry:
                raise unsupported("an array", ARRAY_ADVICE)
            if label == label_of(entry):
                raise unsupported("a data variable, with no equation,", _DATA_ADVICE)
            raise VariableError("its definition cannot be read; write it as name = equation")
        if definition.kind in ("Constraint", "TestInput"):
            model.notice(f'The Reality Check "{label}" was left out. It plays no part in a run.')
            return
        if definition.is_array:
            raise unsupported("an array (subscripts)", ARRAY_ADVICE)
        if definition.kind == "Data":
            raise unsupported("a data variable", _DATA_ADVICE)
        variable = FileVariable(label, line, text=definition.equation, unit=unit, about=comment)
        if ranged := re.fullmatch(r"(.*)\[([^][,]*),([^][,]*)(?:,[^][]*)?\]", unit):
            variable.unit = ranged[1].strip()
            variable.low, variable.high = limit_in(ranged[2]), limit_in(ranged[3])
        if definition.kind == "Lookup":
            variable.table = vensim_table(definition.equation)
        else:
            variable.equation = vensim_tree(definition.equation)
            variable.unchangeable = definition.kind == "UnchangeableConstant"
        model.add(variable)
