"""Reading an XMILE file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree  # type: ignore[import-untyped]

from analogsim.io.importers.system_dynamics.model_file import (
    ARRAY_ADVICE,
    CONTROLS,
    SAVE,
    START,
    STEP,
    STOP,
    Dialect,
    FileVariable,
    Lookup,
    ModelFile,
    VariableError,
    call,
    key,
    label_of,
    literal,
    unsupported,
)
from analogsim.io.importers.system_dynamics.parsing import limit_in, number_in, xmile_tree
from analogsim.model.expression import Expression
from analogsim.textfiles import file_error

_KINDS = ("stock", "flow", "aux", "gf", "module")
_REFUSED = {
    "dimensions": ("an array", ARRAY_ADVICE),
    "element": ("an array", ARRAY_ADVICE),
    "conveyor": ("a conveyor", "use a plain stock, whose outflow is a DELAY of its inflow"),
    "queue": ("a queue", "use a plain stock"),
    "oven": ("an oven", "use a plain stock"),
    "leak": ("a conveyor's leak", "use a plain flow"),
    "overflow": ("a queue's overflow", "use a plain flow"),
    "multiplier": ("a flow that converts units", "use one flow for each stock"),
}
_READ = {"eqn", "init_eqn", "inflow", "outflow", "non_negative", "units", "doc", "range", *_KINDS}
_READ |= {"xpts", "ypts", "xscale", "yscale"}
_COSMETIC = {
    "display",
    "format",
    "scale",
    "mathml",
    "delay_aux",
    "summing",
    "dependencies",
    "group",
}
_TAG = re.compile(
    r"""<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)"""
    r"""|<(/?)(?:\w+:)?([\w.-]++)((?:"[^"<]*"|'[^'<]*'|[^<>"'])*+)>""",
    re.DOTALL,
)


@dataclass(frozen=True)
class Tag:
    """An XML element. Its name and those of its attributes have no namespace."""

    name: str
    line: int
    text: str
    attributes: Mapping[str, str]
    children: tuple[Tag, ...]

    def all(self, name: str) -> list[Tag]:
        return [child for child in self.children if child.name == name]

    def first(self, name: str) -> Tag | None:
        return next(iter(self.all(name)), None)

    def text_of(self, name: str) -> str:
        return child.text if (child := self.first(name)) else ""


class XmlError(NamedTuple):
    """A place where XML is not well formed."""

    line: int
    message: str
    is_unclosed_tag: bool


def _read_xml(text: str) -> tuple[Tag | None, list[XmlError]]:
    """As much as can be read, and the flaws. No entity is expanded, and nothing is fetched."""
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True)
    try:
        # The text is decoded already, whatever its declaration says.
        root = etree.fromstring(re.sub(r"^(\s*)<\?xml\s[^>]*>", r"\1", text).encode(), parser)
    except etree.XMLSyntaxError:
        root = None
    unclosed = ("ERR_TAG_NAME_MISMATCH", "ERR_TAG_NOT_FINISHED")
    flaws = [
        XmlError(error.line, error.message.strip(), error.type_name in unclosed)
        for error in parser.error_log
        if error.level_name != "WARNING" and error.domain_name != "NAMESPACE"
    ]
    if root is None:
        return None, flaws
    entities = root.iter(etree.Entity)
    flaws += [XmlError(e.sourceline or 1, f"{e.text} is not plain text", False) for e in entities]
    return _tag(root), flaws


def _tag(element: Any) -> Tag:
    def local(name: str) -> str:
        return re.split("[}:]", name)[-1]

    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    attributes = {local(name): value for name, value in element.attrib.items()}
    children = tuple([_tag(child) for child in element if isinstance(child.tag, str)])
    return Tag(local(element.tag), element.sourceline, text, attributes, children)


def read_xmile(path: Path, text: str) -> ModelFile:
    root, mended = _root(path, text)
    header = root.first("header") or root
    maker = f"{header.text_of('vendor')} {header.text_of('product')}".casefold()
    dialect = Dialect.CONVERTED if "ventana" in maker else Dialect.XMILE
    dialect = Dialect.STELLA if re.search("isee|stella|ithink", maker) else dialect
    model = ModelFile(path, dialect, " ".join(header.text_of("name").split()) or path.stem)
    model.about = header.text_of("caption") or header.text_of("doc")
    model.notices += mended
    _refuse_other_sources(model, root, header)
    models = sorted(root.all("model"), key=lambda tag: bool(tag.attributes.get("name")))
    if not models:
        raise file_error(path, "it has no <model>; give the file that holds the equations")
    main = models[0]
    for other in models[1:]:
        name = other.attributes.get("name", "")
        model.add_problem(f'the submodel "{name}" cannot be imported; merge the models', other.line)
    # Stella 10 puts them straight into the model.
    for tag in _variables(model, [main, *main.all("variables")]):
        label = label_of(tag.attributes.get("name", ""))
        with model.blaming(label, tag.line):
            model.add(_variable(model, tag, label, _is_non_negative(tag, [main, root])))
    specs = main.first("sim_specs") or root.first("sim_specs")
    if specs is None:
        model.add_problem("it has no <sim_specs>; add them, with <start>, <stop> and <dt>")
    else:
        _read_specs(model, specs)
    return model


def _first_unclosed(text: str) -> str | None:
    """The name of the first element that meets another's end tag."""
    opened = []
    for slash, name, rest in _TAG.findall(text):
        if not slash:
            opened += [name] if name and not rest.endswith("/") else []
        elif opened and (last := opened.pop()) != name:
            return str(last)
    return None


def _root(path: Path, text: str) -> tuple[Tag, list[str]]:
    """A tag that is left open in a whole file is mended, with a notice. Other damage is not."""
    root, flaws = _read_xml(text)
    if root is None or root.name != "xmile":
        raise file_error(path, "this is no XMILE model: it does not begin with <xmile>")
    if not re.search(r"</(\w+:)?xmile\s*>", text):
        line = text.rstrip().count("\n") + 1
        raise file_error(path, "the file is cut short: it has no </xmile>; save it again", line)
    is_variable_open = bool(flaws) and _first_unclosed(text) in ("flow", "aux", "stock")
    for flaw in flaws:
        if not (flaw.is_unclosed_tag and is_variable_open):
            message = f"broken XML: {flaw.message}; mend it, or save the model again"
            raise file_error(path, message, flaw.line)
    return root, [
        f"The XML is not well formed ({flaw.message}). Every variable in it was read all the same."
        for flaw in flaws[:1]
    ]


def _refuse_other_sources(model: ModelFile, root: Tag, header: Tag) -> None:
    for tag in root.all("macro"):
        name = tag.attributes.get("name", "")
        if name == "non_negative" and "filter" in tag.attributes:
            continue  # the standard's own definition of that option
        model.add_problem(
            f'the macro "{name}" cannot be imported; write it out where used', tag.line
        )
        model.refused.add(key(name))
    for tag in header.all("includes"):
        if tag.children:
            model.add_problem(
                "included files cannot be imported; merge them into this one", tag.line
            )
    for tag in (link for data in root.all("data") for link in data.all("import")):
        if tag.attributes.get("enabled", "").casefold() != "false":
            source = tag.attributes.get("resource", "another file")
            message = f"values linked from {source} cannot be imported"
            model.add_problem(f"{message}; type them in, and remove the link", tag.line)


def _variables(model: ModelFile, parents: Sequence[Tag]) -> Iterator[Tag]:
    """Those that follow a tag that was left open are found within it."""
    for parent in parents:
        for tag in parent.children:
            is_own_table = tag.name == "gf" and parent.name in _KINDS
            if tag.name in _KINDS and not is_own_table:
                yield tag
                yield from _variables(model, [tag])
            elif parent.name == "variables" and tag.name not in _COSMETIC:
                model.add_problem(f"<{tag.name}> is no kind of variable that is known", tag.line)


def _variable(model: ModelFile, tag: Tag, label: str, non_negative: bool) -> FileVariable:
    if not label:
        raise VariableError("it has no name; give it one")
    if tag.name == "module":
        raise unsupported("a module", "move its variables into the main model")
    for child in tag.children:
        if child.name in _REFUSED and (child.children or child.name != "dimensions"):
            raise unsupported(*_REFUSED[child.name])
        if child.name not in {*_READ, *_COSMETIC, *_REFUSED}:
            model.notice(f'The <{child.name}> of "{label}" was left out.')
    if len(tag.all("eqn")) > 1 or len(tag.all("gf")) > 1:
        raise VariableError("it has several equations or graphs; keep one")
    variable = FileVariable(label, tag.line, non_negative=non_negative)
    if tag.name != "stock" and not tag.first("gf"):
        variable.text = " ".join(tag.text_of("eqn").split())
    variable.unit, variable.about = (" ".join(tag.text_of(n).split()) for n in ("units", "doc"))
    if span := tag.first("range"):
        variable.low, variable.high = (limit_in(span.attributes.get(n, "")) for n in ("min", "max"))
    if graph := tag if tag.name == "gf" else tag.first("gf"):
        variable.table = _table(graph)
        if not tag.text_of("eqn"):
            return variable
    equation = xmile_tree(tag.text_of("eqn"))
    if variable.table:
        equation = call("WITH LOOKUP", equation, literal(variable.table))
    if tag.name == "stock":
        variable.inflows = tuple(label_of(flow.text) for flow in tag.all("inflow"))
        variable.outflows = tuple(label_of(flow.text) for flow in tag.all("outflow"))
        equation = call("INTEG", _net_flow(variable), equation)
    elif start := tag.text_of("init_eqn"):
        equation = call("ACTIVE INITIAL", equation, xmile_tree(start))
    return replace(variable, equation=equation)


def _net_flow(stock: FileVariable) -> Expression:
    net: Expression | None = None
    for op, names in (("add", stock.inflows), ("sub", stock.outflows)):
        for flow in map(Expression.named, names):
            alone = flow if op == "add" else -flow
            net = alone if net is None else Expression(op, (net, flow))
    return net or Expression.of(0)


def _is_non_negative(tag: Tag, scopes: Sequence[Tag]) -> bool:
    """The variable's own word counts first, then the model's <behavior>, then the file's."""
    places = [tag]
    for behavior in (each for scope in scopes for each in scope.all("behavior")):
        places += [*behavior.all(tag.name), behavior]
    marks = (mark for place in places for mark in place.all("non_negative"))
    mark = next(marks, None) if tag.name in ("stock", "flow") else None
    return mark is not None and mark.text.casefold() != "false"


def _table(graph: Tag) -> Lookup:
    def numbers(name: str) -> list[float]:
        tag = graph.first(name)
        pieces = tag.text.split(tag.attributes.get("sep") or ",") if tag else []
        return [number_in(piece) for piece in pieces if piece.strip()]

    xs, ys, scale = numbers("xpts"), numbers("ypts"), graph.first("xscale")
    if scale and not xs:
        low, high = (number_in(scale.attributes.get(end, "")) for end in ("min", "max"))
        xs = [low + (high - low) * i / max(len(ys) - 1, 1) for i in range(len(ys))]
        xs = [float(f"{x:.15g}") for x in xs]
    if not ys or len(xs) != len(ys):
        raise VariableError(f"its graph has {len(xs)} x values and {len(ys)} y values; pair them")
    is_discrete = graph.attributes.get("discrete", "").casefold() == "true"
    kind = graph.attributes.get("type", "discrete" if is_discrete else "continuous").casefold()
    if kind not in ("continuous", "extrapolate", "discrete"):
        raise unsupported(f"a graph of the type {kind!r}", "make it continuous or discrete")
    return Lookup(tuple(zip(xs, ys, strict=True)), kind)


def _read_specs(model: ModelFile, specs: Tag) -> None:
    model.method = specs.attributes.get("method") or "Euler"
    unit = specs.attributes.get("time_units", "")
    model.time_unit = "" if unit.casefold() == "time" else unit  # Stella's word for no unit
    texts = {START: specs.text_of("start"), STOP: specs.text_of("stop")}
    texts[STEP] = specs.text_of("dt") or "1"
    if (dt := specs.first("dt")) and dt.attributes.get("reciprocal", "").casefold() == "true":
        texts[STEP] = f"1/({texts[STEP]})"
    saved = specs.text_of("savestep") or specs.text_of("save_step")
    if saved := specs.attributes.get("save_interval", saved):
        texts[SAVE] = saved
    if model.dialect is Dialect.CONVERTED:
        # Vensim's controls come along as variables, which say more where they are not numbers.
        model.controls = {k: model.variables.pop(k) for k in CONTROLS if k in model.variables}
        # The converter may say Months, whatever they say.
        model.time_unit = next((v.unit for v in model.controls.values() if v.unit), model.time_unit)
    for control, text in texts.items():
        if (known := model.controls.get(control)) and not (
            known.equation and known.equation.op == "number"
        ):
            continue
        with model.blaming(control.upper(), specs.line):
            model.controls[control] = FileVariable(control.upper(), specs.line, xmile_tree(text))
