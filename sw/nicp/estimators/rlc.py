"""The default: R, C, L and the delay of a second-order circuit, from the fabric's lagged sums.

For a filter h on the lags of ABP, the best gain is h.x / h.S.h and it explains (h.x)^2 / h.S.h of
the CBFV, where S and x are the window's scatters. The estimate is the mean over all candidates,
weighted by how little each leaves unexplained.
"""

from __future__ import annotations

import math

import numpy as np

from nicp.estimators.base import Estimator, Fit, Patient, Uncertainty
from nicp.estimators.candidates import MAX_DELAY, Candidates, candidates
from nicp.estimators.window import Window
from nicp.fabric.samples import Floats

_DELAYS = np.arange(-6, 7)
"""Samples from the newest delay setting that are tried."""
_MODEL_ERROR = 0.001
_MISFIT_ERROR = 0.02
"""A weight falls by e for each `_MODEL_ERROR` of the CBFV's variance, plus `_MISFIT_ERROR` of the
best residual, that a candidate leaves beyond the best."""
_EVEN_AMPLIFICATION_SD = 0.02
"""Amplification that is the same at every harmonic looks exactly like a larger R."""


class Rlc(Estimator):
    def fit(self, window: Window, patient: Patient) -> Fit | None:
        pulse, circuits = patient.pulse, candidates(patient.pulse.share)
        if (scores := _score(circuits, window)) is None:
            return None
        resistances, misfits = scores
        best = misfits.min()
        weights = np.exp((best - misfits) / (_MODEL_ERROR + _MISFIT_ERROR * max(best, 0)))
        weights /= weights.sum()
        seen_r = float(weights @ resistances)
        spread = math.sqrt(weights @ (resistances - seen_r) ** 2)

        # The share of the pulse that drives no flow depends on ICP, but weakly: this converges.
        driving = 1 - pulse.share
        for _ in range(3):
            driving = 1 - pulse.share_at(patient.icp_mmhg(window, seen_r * driving))
        r = seen_r * driving
        return Fit(
            patient.icp_mmhg(window, r),
            r=r,
            c=float(weights @ circuits.rc_s) / r,
            l=float(weights @ circuits.l_over_r_s) * r,
            uncertainty=Uncertainty(
                fit_mmhg=spread * driving * window.cbfv_cm_s,
                cpp_share=math.hypot(pulse.share_sd / driving, _EVEN_AMPLIFICATION_SD),
            ),
        )


def _score(circuits: Candidates, window: Window) -> tuple[Floats, Floats] | None:
    """Each circuit's R and unexplained share of the variance, at its own best delay."""
    newest, taps, each = window.lag, circuits.taps, np.arange(len(circuits.rc_s))
    # For a beat whose CBFV was held back more, the same circuit has a longer delay.
    groups = [
        (np.minimum(np.maximum(_DELAYS + (lag - newest + MAX_DELAY), 0), 2 * MAX_DELAY), sums)
        for lag, sums in window.sums_by_lag.items()
    ]
    crosses, variance = np.zeros((len(_DELAYS), len(each))), 0.0
    for rows, sums in groups:
        needed = taps[rows[0] : rows[-1] + 1]
        crosses += (needed @ sums.cross_scatter.astype(np.float32))[rows - rows[0]]
        variance += sums.cbfv_scatter
    # Over whole beats a delay hardly changes the energy, so the cross term alone chooses it.
    at = crosses[1:-1].argmax(axis=0) + 1
    cross = _parabolic_peak(crosses[at - 1, each], crosses[at, each], crosses[at + 1, each])
    if not cross.min() > 0:
        return None
    energy = np.zeros(len(each))
    for rows, sums in groups:
        chosen = taps[rows[at], each]
        energy += np.einsum("cl,cl->c", chosen @ sums.abp_scatter.astype(np.float32), chosen)
    resistances = energy / cross
    return resistances, 1 - cross / resistances / variance


def _parabolic_peak(before: Floats, at: Floats, after: Floats) -> Floats:
    """The highest value between three neighbours."""
    slope, bend = (after - before) / 2, 2 * at - before - after
    step = slope / np.maximum(bend, np.abs(slope) + 1e-9)
    return at + step * (slope - step * bend / 2)
