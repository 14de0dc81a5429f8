"""`analogsim test`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command, flag, option
from analogsim.cli.outcome import BAD_INPUT, DONE, FAILED, Outcome
from analogsim.cli.terminal import progress_bar
from analogsim.language.files import has_tests, is_equation_file
from analogsim.model.errors import InputError, Problem
from analogsim.textfiles import StrPath, file_error, write_text

if TYPE_CHECKING:
    from analogsim import Verdict


_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(results: Mapping[str, Sequence[Verdict]], path: StrPath) -> None:
    from xml.etree import ElementTree

    def counts(verdicts: Sequence[Verdict]) -> dict[str, str]:
        return {"tests": str(len(verdicts)), "failures": str(sum(not v.passed for v in verdicts))}

    everything = [verdict for verdicts in results.values() for verdict in verdicts]
    root = ElementTree.Element("testsuites", counts(everything))
    for file, verdicts in results.items():
        suite = ElementTree.SubElement(root, "testsuite", counts(verdicts), name=file)
        for number, verdict in enumerate(verdicts, 1):
            name = f"{number}: {verdict.description}"
            case = ElementTree.SubElement(suite, "testcase", classname=file, name=name)
            if verdict.failure:
                failure = ElementTree.SubElement(case, "failure", message=verdict.failure.message)
                failure.text = str(verdict.failure)
    ElementTree.indent(root)
    text = '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode")
    write_text(path, _NOT_XML.sub("\ufffd", text) + "\n")


@command("test", examples=["test decay spring --junit report.xml"])
@argument(
    "paths", "PATH", "a patch, equations, an example, or a folder", values.phrase, repeats=True
)
@shared.set_option()
@flag("--record", "first keep each run as a CSV, and add an expectation of it")
@option("--junit", "OUT", "write the results as JUnit .xml", suffixes=(".xml",))
@shared.json_option()
def test(options: Options, outcome: Outcome) -> int:
    """check the expectations that are written in models"""
    files = list(dict.fromkeys(file for path in options.paths for file in _files_in(path)))
    inputs.check_outputs(options, files)
    results: dict[str, list[Verdict]] = {}
    unusable = False
    for file in files:
        try:
            results[file], is_untested = _verify(file, options, outcome)
        except InputError as error:
            unusable = True
            results[file] = [analogsim.Verdict("it loads", Problem(str(error)))]
            outcome.fail(*map(str, error.problems))
            if outcome.is_for_people:
                terminal.say(("FAIL", "bold red"), f"  {file}", ("  (it has mistakes)", "dim"))
        else:
            if outcome.is_for_people:
                _show_result(file, results[file], is_untested)
    if options.junit:
        write_junit(results, options.junit)
        outcome.wrote(options.junit)

    rows = [
        {
            "file": file,
            "expectation": verdict.description,
            "passed": verdict.passed,
            "message": verdict.failure and str(verdict.failure),
        }
        for file, verdicts in results.items()
        for verdict in verdicts
    ]
    failed = sum(not row["passed"] for row in rows)
    outcome.report(
        lambda: {"passed": len(rows) - failed, "failed": failed, "results": rows},
        lambda: terminal.say((f"\n{len(rows) - failed} passed, {failed} failed", "bold")),
    )
    return BAD_INPUT if unusable else FAILED if failed else DONE


def _files_in(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    found = False
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        for name in sorted(names):
            if name.endswith(".patch.toml") or has_tests(Path(folder, name)):
                found = True
                yield str(Path(folder, name))
    if not found:
        raise file_error(
            path, "this folder has no *.patch.toml files, or *.eq files with expect lines"
        )


def _verify(file: str, options: Options, outcome: Outcome) -> tuple[list[Verdict], bool]:
    """The verdicts, and whether the model was only run, since it has no expectations."""
    model = analogsim.read(file, notify=outcome.note)
    inputs.check_machine(model)
    model = inputs.resized(model, options, outcome)
    knobs = inputs.knobs(model, options)
    with progress_bar(file) as progress:
        if options.record:
            try:
                knobs = inputs.scenario(model, options) | knobs
                golden = analogsim.record(file, knobs, progress=progress)
            except analogsim.RunError as error:
                return [analogsim.Verdict("it is recorded", error.problem)], False
            outcome.wrote(golden)
            model, knobs = analogsim.read(file), {}
        model = model.with_params(knobs) if knobs else model
        return analogsim.verify(model, progress=progress), not model.expectations


def _show_result(file: str, verdicts: list[Verdict], is_untested: bool) -> None:
    failures = [verdict.failure for verdict in verdicts if verdict.failure]
    tally = f"{len(verdicts) - len(failures)} of {len(verdicts)}"
    if is_untested:
        tally = "no expectations; add some" + ", or use --record" * (not is_equation_file(file))
    terminal.say(
        ("FAIL", "bold red") if failures else ("pass", "green"),
        f"  {file}",
        (f"  ({tally})", "dim"),
    )
    for failure in dict.fromkeys(failures):
        terminal.say(f"      {failure}", indent=8)
