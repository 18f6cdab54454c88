"""The analysis of invasive ICP: measured CPP, pulse, RAP, time and dose beyond limits, and CPPopt.

It needs no Doppler. It works on the pipeline's finished rows, so no estimator sees the ICP.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

from nicp.analysis.cppopt import WINDOW_MINUTES, MinutePairs
from nicp.analysis.estimators.base import MMHG_PER_CM
from nicp.analysis.icp_pulse import IcpPulse
from nicp.analysis.pipeline import Update
from nicp.analysis.rows import Estimate, estimate_of
from nicp.config.settings import Settings
from nicp.fabric.samples import SIDES, Channel

HISTORY_S = 60 * (WINDOW_MINUTES + 30)
"""How far back `InvasiveAnalysis.recall` needs rows."""
_BURDENS = (
    ("icp_mmhg", "high", 1, "icp_above_s", "icp_dose_mmhg_min"),
    ("measured_cpp_mmhg", "low", -1, "cpp_below_s", "cpp_dose_mmhg_min"),
)
"""A value, the side of its limit, the sign of an excess, and the columns of time and dose."""


def is_icp_only(channels: Collection[Channel], settings: Settings) -> bool:
    """Whether there is an invasive ICP, analog or serial, and no Doppler channel at all."""
    has_icp = Channel.ICP in channels or any(each.reference_icp for each in settings.sensors)
    return has_icp and not any(side in channels for side in SIDES)


class InvasiveAnalysis:
    """Fills in the invasive columns of a session's rows. Give it every update, in order."""

    def __init__(self, settings: Settings, origin_s: float) -> None:
        self._origin_s = origin_s
        self._pulse = IcpPulse(settings.index_blocks, origin_s)
        self._totals: dict[str, float] = {}
        self._last_row_s = -math.inf
        self._blocks = settings.index_blocks
        self._minutes = MinutePairs(self._blocks, WINDOW_MINUTES)
        self.curve = self._minutes.curve()
        """PRx against CPP in the last 4 hours. A new object each minute; never mutated."""
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Apply new settings. Of several limits on one side of a value, the tightest counts."""
        self._pulse.configure(settings.index_blocks)
        if settings.index_blocks != self._blocks:
            self._blocks = settings.index_blocks
            self._minutes = MinutePairs(self._blocks, WINDOW_MINUTES)
        self._burdens = []
        for value, side, sign, time_column, dose_column in _BURDENS:
            bounds = [getattr(each, side) for each in settings.limits if each.value == value]
            if signed := [sign * bound for bound in bounds if bound is not None]:
                self._burdens.append((value, sign, min(signed), time_column, dose_column))

    def restart(self) -> None:
        """Forget the beats, as the pipeline does at a restart. Totals and CPPopt go on."""
        self._pulse = IcpPulse(self._blocks, self._origin_s)

    def recall(self, rows: Iterable[Estimate]) -> None:
        """Continue another process's session, given its last `HISTORY_S` of completed rows."""
        row = None
        for row in rows:
            if row.icp_mmhg is not None:
                self._minutes.add(row.time_s, row.measured_cpp_mmhg, row.prx)
        if row:
            totals = {name: getattr(row, name) for each in _BURDENS for name in each[3:]}
            self._totals = {name: total for name, total in totals.items() if total is not None}
            self._last_row_s, self.curve = row.time_s, self._minutes.curve()

    def complete(self, update: Update) -> Update:
        """The same update, with its rows replaced by completed ones."""
        update.estimates = [self._completed(row) for row in self._pulse.complete(update)]
        return update

    def _completed(self, row: Estimate) -> Estimate:
        # A row counts for the time since the previous row, and at most for its window.
        held_s = row.time_s - max(self._last_row_s, row.start_s)
        self._last_row_s = row.time_s
        columns: dict[str, Any] = {}
        if row.icp_mmhg is not None:
            cpp_mmhg = None
            if row.map_mmhg is not None:
                cpp_mmhg = row.map_mmhg - MMHG_PER_CM * row.height_cm - row.icp_mmhg
            self._add_burdens({"icp_mmhg": row.icp_mmhg, "measured_cpp_mmhg": cpp_mmhg}, held_s)
            if self._minutes.add(row.time_s, cpp_mmhg, row.prx):
                self.curve = self._minutes.curve()
            columns = {"measured_cpp_mmhg": cpp_mmhg, "cppopt_mmhg": self.curve.cppopt_mmhg}
        columns |= self._totals
        return estimate_of(vars(row) | columns) if columns else row

    def _add_burdens(self, values: dict[str, float | None], held_s: float) -> None:
        totals = self._totals
        for name, sign, signed_bound, time_column, dose_column in self._burdens:
            if (value := values[name]) is not None:
                excess = max(sign * value - signed_bound, 0.0)
                totals[time_column] = totals.get(time_column, 0.0) + (held_s if excess else 0.0)
                totals[dose_column] = totals.get(dose_column, 0.0) + excess * held_s / 60
