"""Prints the public surface, a promise to a line: `python -m tests.release.surface`."""

import contextlib
import enum
import inspect
import json
import re
import sys
import tempfile
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import analogsim
from analogsim.io.plots.results import _DRAWERS
from tests.cli.lines import COMMANDS
from tests.release.commands import COMMAND_LINES, NAMES, carry_out, lay_out

DOCS = Path(__file__).parents[2] / "docs"
BUILT_BY_USERS = ("Computer", "Console", "Patch")
PROTOCOLS = ("__getitem__", "__iter__", "__len__")
# Members that are no promise, though the manual uses their names for other things.
NAMESAKES = ("Patch.source", "Patch.knobs", "Patch.tables", "Sheet.machine.errors", ".role")
NAMESAKES += ("Model.source", "Model.scales", "Model.signals", "Model.estimation")
BY_NAME = (".params", ".names", ".elements", ".composition", ".draws")
KINDS = {
    "POSITIONAL_ONLY": "argument {place}, by place only",
    "POSITIONAL_OR_KEYWORD": "argument {place}",
    "KEYWORD_ONLY": "keyword",
    "VAR_POSITIONAL": "any further arguments",
    "VAR_KEYWORD": "any further keywords",
}


def python_lines():
    for name in analogsim.__all__:
        thing, label = getattr(analogsim, name), f"python {name}"
        if not inspect.isclass(thing):
            yield f"{label}: function"
            yield from _parameters(label, inspect.signature(thing).parameters.values())
            continue
        yield f"{label}: class"
        for base in thing.__mro__[1:]:
            if base.__name__ in analogsim.__all__ or base in (ValueError, KeyboardInterrupt):
                yield f"{label}: is a {base.__name__}"
        if name in BUILT_BY_USERS:
            parameters = inspect.signature(thing).parameters.values()
            yield from _parameters(label, [p for p in parameters if p.name != "source"])
        yield from _members(label, thing, _words_about(name))
    for kind, (module, function) in _DRAWERS.items():
        draw = getattr(import_module(f"analogsim.io.plots.{module}"), function)
        parameters = inspect.signature(draw).parameters.values()
        options = [p for p in parameters if p.kind is p.KEYWORD_ONLY]
        yield from _parameters(f"python plot of a {kind} ", options)


def _parameters(label, parameters):
    for place, p in enumerate((p for p in parameters if p.name not in ("self", "cls")), 1):
        default = "" if p.default is p.empty else f", default {p.default!r}"
        yield f"{label}({p.name}): {KINDS[p.kind.name].format(place=place)}{default}"


def _members(label, kind, documented, within=()):
    """Those in the manual. A class with no public name is listed under the member that gives it."""
    for name, (owner, hint) in _declared(kind).items():
        if name not in {*documented, *PROTOCOLS} or f"{label}.{name}".endswith(NAMESAKES):
            continue
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        if inspect.isfunction(member):
            yield f"{label}.{name}: method"
            if name not in PROTOCOLS:
                parameters = inspect.signature(member).parameters.values()
                yield from _parameters(f"{label}.{name}", parameters)
        else:
            yield f"{label}.{name}: attribute"
        for word in re.findall(r"\w+", hint):
            inner = vars(sys.modules[owner.__module__]).get(word)
            if _is_ours(inner) and word not in analogsim.__all__ and inner not in (*within, kind):
                yield from _members(f"{label}.{name}", inner, documented, (*within, kind))


def _is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("analogsim.")


@cache
def _declared(kind):
    """Each member's class, and the text of its type."""
    found = {}
    for owner in filter(_is_ours, reversed(kind.__mro__)):
        found |= {name: (owner, _gives(member)) for name, member in vars(owner).items()}
        with contextlib.suppress(TypeError, OSError):  # a generated one has no source
            assigned = re.findall(r"^ *(self\.[^=(\n]*)=", inspect.getsource(owner.__init__), re.M)
            names = re.findall(r"self\.(\w+)(?![\w.\[])", " ".join(assigned))
            found |= dict.fromkeys(names, (owner, ""))
        found |= {name: (owner, str(hint)) for name, hint in inspect.get_annotations(owner).items()}
    if issubclass(kind, enum.Enum):
        found = dict.fromkeys(kind.__members__, (kind, ""))
    return {name: v for name, v in found.items() if name[0] != "_" or name in PROTOCOLS}


def _gives(member):
    if isinstance(member, property | cached_property):
        member = getattr(member, "fget", None) or member.func
    return str(member.__annotations__.get("return", "")) if inspect.isfunction(member) else ""


def _words_about(name):
    """The names in code type, on each page that names this class, its base or what makes it."""
    kind, public = getattr(analogsim, name), {n: getattr(analogsim, n) for n in analogsim.__all__}
    signs = [other for other, thing in public.items() if thing in kind.__mro__]
    if name not in BUILT_BY_USERS:
        signs += [other for other, thing in public.items() if _gives(thing) == name]
    mention = re.compile(rf"(`|^#+ |analogsim\.)({'|'.join(signs)})\b", re.M)
    pages = (page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    prose = re.sub(r"(?ms)^```.*?^```", "", "\n".join(filter(mention.search, pages)))
    spans = re.findall(r"`([^`\n]+)`", prose)
    return {word for span in spans for word in re.findall(r"(?:^|[\w\])]\.)(\w+)", span)}


def command_lines():
    yield from (f"command {option}: flag" for option in ("-h", "--help", "--version"))
    for name, command in COMMANDS.items():
        yield f"command {name}: command"
        for place, argument in enumerate(command.arguments, 1):
            takes = "value" + ", repeats" * (argument.nargs == -1) + ", required"
            takes = takes if argument.required else "value or none"
            yield f"command {name} argument {place}: {takes}"
        for spelling, option in command.spellings.items():
            yield f"command {name} {spelling}: {_takes(option)}"
            yield from (f"command {name} {option.opts[-1]}: writes {s}" for s in option.suffixes)


def _takes(option):
    is_flag = option.is_flag or option.count
    takes = "flag" if is_flag else "value" if option.needs_value else "value or none"
    return takes + ", repeats" * (option.multiple or option.count)


def json_lines():
    """The keys that each command's first line prints. NAME is any name from the model."""
    for name, command in COMMANDS.items():
        if "--json" in command.spellings:
            line = next(line for line in COMMAND_LINES if line.split()[0] == name)
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                lay_out(folder)
                status, output, messages = carry_out(f"{line} --json")
            assert status != 2, messages
            yield from (f"json {name} {path.lstrip('.')}" for path in _paths(json.loads(output)))


def _paths(content, path=""):
    if isinstance(content, list):
        for item in content:
            yield from _paths(item, f"{path}[]")
    elif isinstance(content, dict):
        for key, value in content.items():
            is_name = key in NAMES or path.endswith(BY_NAME)
            yield (inner := f"{path}.{'NAME' if is_name else key}")
            yield from _paths(value, inner)


PARTS = {"python": python_lines, "command": command_lines, "json": json_lines}

if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    for lines in PARTS.values():
        print(*sorted(set(lines())), sep="\n")
