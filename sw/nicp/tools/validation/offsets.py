"""Each method's error against an uncorrected time offset of CBFV (Jaishankar 2020, fig. 6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from nicp.analysis.beats.sums import Beat
from nicp.analysis.beats.traces import MARGIN
from nicp.analysis.estimators import METHODS
from nicp.analysis.estimators.base import PatientParameters
from nicp.analysis.estimators.totals import SideTotals
from nicp.fabric.parameters import LAGS, LAGS_AHEAD
from nicp.fabric.samples import SAMPLE_RATE_HZ, SIDES, Channel

OFFSETS = range(-12, 13, 2)
"""Samples by which CBFV is delayed after alignment."""


class OffsetSweep:
    """Sums squared errors by offset. Implausible fits count too, or the curves would flatten."""

    def __init__(self, methods: Sequence[str], patient: PatientParameters) -> None:
        self.totals = {method: np.zeros((2, len(OFFSETS))) for method in methods}
        """The number of errors and the sum of their squares, at each offset."""
        self.patient = patient
        self._estimators = {
            method: [[METHODS[method]() for _ in SIDES] for _ in OFFSETS] for method in methods
        }

    def add(self, windows: Sequence[SideTotals], truth_mmhg: float) -> None:
        for at, offset in enumerate(OFFSETS):
            moved = [
                SideTotals(w.side, (with_cbfv_delayed(beat, w.side, offset) for beat in w.beats))
                for w in windows
            ]
            for method, estimators in self._estimators.items():
                fits = [estimators[at][w.side].fit(w, self.patient) for w in moved]
                if icps := [fit.icp_mmhg for fit in fits if fit]:
                    self.totals[method][:, at] += 1, (fmean(icps) - truth_mmhg) ** 2


def with_cbfv_delayed(beat: Beat, side: int, samples: int) -> Beat:
    """The beat as the fabric would have summed it, had this side been `samples` later."""
    if beat.traces is None:
        raise ValueError("the beat has no traces")
    traces = beat.traces.copy()
    traces[SIDES[side]] = np.roll(traces[SIDES[side]], samples)
    abp, cbfv = traces[[Channel.ABP, SIDES[side]], MARGIN:-MARGIN]
    every_lag = traces[Channel.ABP, MARGIN + LAGS_AHEAD + 1 - LAGS : LAGS_AHEAD - MARGIN]
    mean, peak = float(cbfv.mean()), int(abp.argmax())
    flows = list(beat.flows)
    flows[side] = replace(
        flows[side],
        mean=mean,
        highest=float(cbfv.max()),
        lowest=float(cbfv.min()),
        height=float(np.ptp(cbfv)),
        at_peak=float(cbfv[peak]),
        at_trough=float(cbfv[abp.argmin()]),
        upstroke_cm=float(cbfv[:peak].sum()) / SAMPLE_RATE_HZ,
        cross_products=np.correlate(every_lag, cbfv - mean)[::-1],
        squares=float((cbfv - mean) @ (cbfv - mean)),
    )
    return replace(beat, flows=tuple(flows), traces=traces)
