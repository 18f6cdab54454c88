"""R, C, L and the delay of a second-order circuit, by least squares on the fabric's lagged sums.

The estimate is the mean over the candidate circuits, weighted by how little of the CBFV each leaves
unexplained. `candidates` builds them, and `shortlist` scores them.
"""

from __future__ import annotations

import math

from nicp.analysis.estimators.base import Estimator, Fit, PatientParameters, Uncertainty
from nicp.analysis.estimators.candidates import Candidates, candidates
from nicp.analysis.estimators.shortlist import MeanCircuit, Shortlist
from nicp.analysis.estimators.totals import SideTotals

_EVEN_AMPLIFICATION_SD = 0.02
"""Relative SD of a pulse gain common to all harmonics, which no fit can tell from a larger R."""
_DILATION_SD = 0.1
"""A fraction of ICP. The circuit omits wall viscosity, so dilated vessels fit a smaller R."""


class Rlc(Estimator):
    """The circuit fit. It keeps its shortlist of circuits from one window to the next."""

    def __init__(self) -> None:
        self._shortlist: Shortlist | None = None

    def fit(self, window: SideTotals, patient: PatientParameters) -> Fit:
        pulse, cbfv_cm_s = patient.pulse, window.cbfv_cm_s
        seen = self._score(candidates(pulse.share), window)
        # The share of the pulse that drives no flow depends on CPP, but weakly: this converges.
        driving = 1 - pulse.share
        for _ in range(3):
            driving = 1 - pulse.share_at(seen.r * driving * cbfv_cm_s)
        r = seen.r * driving
        return Fit(
            patient.icp_mmhg(window, r),
            r=r,
            c=seen.rc_s / r,
            l=seen.l_over_r_s * r,
            uncertainty=Uncertainty(
                fit_mmhg=seen.r_sd * driving * cbfv_cm_s,
                cpp_share=math.hypot(pulse.share_sd / driving, _EVEN_AMPLIFICATION_SD),
                icp_share=_DILATION_SD,
            ),
        )

    def _score(self, circuits: Candidates, window: SideTotals) -> MeanCircuit:
        """Score the shortlist, and first renew it if it is stale."""
        if self._shortlist and self._shortlist.suits(circuits, window):
            seen = self._shortlist.score(window)
            if not seen.drifted:
                return seen
        self._shortlist = Shortlist(circuits, window)
        return self._shortlist.score(window)
