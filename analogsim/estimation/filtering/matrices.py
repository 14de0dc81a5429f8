"""Reading the matrices of a linear model, in the shapes that people give them."""

from __future__ import annotations

from typing import Any

import numpy as np

from analogsim.model.errors import InputError
from analogsim.model.system import Floats


def numbers(name: str, value: Any, allowed: float | None = None) -> Floats:
    """`allowed` is nan or inf, where that has a meaning."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array: Floats = np.ma.filled(np.ma.array(value, float, order="C", copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, in rows of one length") from None
    odd = array[~np.isfinite(array)]
    if len(odd) and not np.array_equal(odd, np.full(len(odd), allowed or 0), equal_nan=True):
        raise InputError(f"{name} must be finite numbers, and has {', '.join({*map(str, odd)})}")
    return array


def matrices(name: str, array: Floats, shape: tuple[int, int], steps: int) -> Floats:
    """One matrix for all steps, or one for each, from any of the forms that the manual lists."""
    rows, columns = shape
    if rows == columns and array.shape in ((), (rows,)):
        return np.diag(np.broadcast_to(array, rows))[None]
    if array.shape == shape or (rows == 1 and array.shape == (columns,)):
        return array.reshape(1, *shape)
    each = [shape, *[(columns,)] * (rows == 1), *[()] * (shape == (1, 1))]
    if array.shape[1:] in each and array.shape[:1] == (steps,):
        return array.reshape(steps, *shape)
    several = f", or {steps} of those, one for each step and forecast" * (steps > 1)
    raise InputError(f"{name} has the shape {array.shape}; it must be {rows} × {columns}{several}")


def vectors(name: str, array: Floats, size: int, steps: int = 1) -> Floats:
    if array.shape in ((), (size,)):
        return np.broadcast_to(array, (1, size)).copy()
    if array.shape == (steps, size) or (size == 1 and array.shape == (steps,)):
        return array.reshape(steps, size)
    several = f", or {steps} rows of {size}" * (steps > 1)
    raise InputError(f"{name} has the shape {array.shape}; give one number or {size}{several}")


def covariances(name: str, array: Floats, size: int, steps: int) -> Floats:
    found = matrices(name, array, (size, size), steps)
    variances = np.einsum("tii->ti", found)
    if (variances < 0).any():
        raise InputError(f"{name} has a negative variance, {variances.min():g}")
    if np.count_nonzero(found) == np.count_nonzero(variances):
        return found
    units = np.sqrt(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = np.nan_to_num(found / units[:, None] / units[..., None]).clip(-2, 2)
    if abs(correlations - correlations.mT).max() > 1e-8:
        raise InputError(f"{name} is a covariance, so it must be symmetric")
    if np.linalg.eigvalsh(correlations).min() < -1e-8:
        raise InputError(f"{name} is not positive semidefinite: its correlations are too strong")
    return np.ascontiguousarray((found + found.mT) / 2)
