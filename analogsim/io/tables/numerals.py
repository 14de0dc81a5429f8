"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_GAP_WORDS = "na n/a #n/a #na #nv <na> n.a. nan -nan nat null none nd missing :na:"
_GAP_SIGNS = ". .. ... … - -- --- – — ? : *"
_GAPS = frozenset(["", *_GAP_WORDS.split(), *_GAP_SIGNS.split()])
_USUAL_GAPS = dict.fromkeys(("", "NA", "#N/A"), "nan")
_SIGNS = str.maketrans("−–’．，－\xa0\u202f\u2009", "--'.,-   ", "\u200b\u200e\u200f\ufeff")
_CURRENCY = re.compile(r"(?:US|R)?[$€£¥₹]|\b(?:USD|EUR|GBP|CHF|JPY)\b")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eEdD][-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in _GAPS


def is_number(cell: str) -> bool:
    return math.isfinite(number(cell, ".")) or math.isfinite(number(cell, ","))


def number(cell: str, decimal: str) -> float:
    """nan for a gap, and inf for what is not a finite number."""
    if (decimal == "." or "." not in cell) and "_" not in cell:  # to Python, 1_0 is 10
        try:
            return abs(value) if math.isinf(value := float(cell)) else value
        except ValueError:
            pass
    text = cell if _SPELLINGS[decimal].fullmatch(cell) else _undressed(cell)
    if is_gap(text):
        return math.nan
    digits = text.removesuffix("%").rstrip()
    if not _SPELLINGS[decimal].fullmatch(digits):
        return math.inf
    value = float(digits.translate(_PLAIN[decimal]))
    return math.inf if math.isinf(value) else value if digits == text else value / 100


def _undressed(cell: str) -> str:
    """Without its currency, or the marks that make a spreadsheet keep it as text."""
    text = _CURRENCY.sub("", cell.translate(_SIGNS)).strip().lstrip("=").strip("'\" ")
    if re.fullmatch(r"\(.*\d.*\)|\d.*-", text):  # an accountant's minus
        text = "-" + text.strip("()- ")
    return re.sub(r"^([-+]) +", r"\1", text)


def numbers(cells: Sequence[str], decimal: str) -> Floats:
    plain, joined = cells, "\0".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        plain = ()
    elif decimal == ",":
        plain = joined.replace(",", ".").split("\0")
    with suppress(ValueError):
        values = np.fromiter(map(float, map(_USUAL_GAPS.get, plain, plain)), float, len(cells))
        return np.where(np.isinf(values), np.inf, values)
    return np.fromiter((number(cell, decimal) for cell in cells), float, len(cells))


def decimal_mark(cells: Sequence[str]) -> tuple[str | None, int | None]:
    """The mark that a column shows it uses, or else its first row that reads two ways."""
    doubtful = None
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            marks = [mark for mark in _SPELLINGS if math.isfinite(number(cell, mark))]
            if len(marks) == 1:
                return marks[0], None
            if marks and doubtful is None:
                doubtful = row
    return None, doubtful
