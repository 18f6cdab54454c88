"""Reads delimited text."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from nicp.errors import NicpError
from nicp.fabric.samples import Floats


def read_text(path: Path, rate_hz: float | None) -> tuple[list[str], Floats, float]:
    """Column names, samples on an even clock with NaN in the gaps, and the rate."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    separator = max("\t;,", key=(lines[-1] if lines else "").count)
    rows = [line.rstrip(separator).split(separator) for line in lines if line.strip()]
    first = next((at for at, row in enumerate(rows) if sum(map(_is_number, row)) >= 2), None)
    if not first:
        raise NicpError("found no header with rows of numbers under it: check that it is a table")
    names = next(row for row in rows if len(row) >= len(rows[first]) and "Rate" not in row[0])
    table = np.full((len(rows) - first, len(names)), np.nan)
    for values, row in zip(table, rows[first:], strict=True):
        values[: len(row)] = [float(c) if _is_number(c) else np.nan for c in row[: len(names)]]
    if stated := re.search(r"Sampling Rate\W+([\d.]+)", "\n".join(lines[:first])):
        rate_hz = rate_hz or float(stated[1])
    if rate_hz:
        return names, table, rate_hz
    if not re.match(r"t\b|time", names[0].lower()):
        raise NicpError("found no time column and no sample rate: give the rate with --fs")
    period_s = float(np.round(np.median(np.diff(table[:, 0])), 9))
    slots = np.rint((table[:, 0] - table[0, 0]) / period_s).astype(int)
    even = np.full((slots[-1] + 1, len(names)), np.nan)
    even[slots] = table
    return names, even, 1 / period_s


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
