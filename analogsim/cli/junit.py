"""Verdicts as the JUnit XML that CI services read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from analogsim.analysis.verification import Verdict
from analogsim.textfiles import StrPath, write_text

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(results: Mapping[str, Sequence[Verdict]], path: StrPath) -> None:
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
