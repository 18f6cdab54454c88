"""The circuits that `rlc` chooses among, each as a filter on the modes of ABP.

A filter has unit gain at 0 Hz and leads from the measured ABP to CBFV: it undoes the peripheral
amplification, takes off the ICP pulse, applies Jaishankar's eq. 2, and delays the result.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from nicp.analysis.beats.modes import (
    BASIS,
    FREQUENCIES_HZ,
    PULSE_POWER,
    SAMPLE_DELAY,
    nearest_filter,
)
from nicp.fabric.samples import Floats

MAX_RESIDUAL_DELAY = 12
"""The range of delays, in samples either way from a filter's best correlation with its input."""
_RC_S = np.geomspace(0.004, 0.16, 18)
_L_OVER_R_S = np.array([0.0, 0.0015, 0.0035, *np.geomspace(0.006, 0.12, 15)])
_AMPLIFICATIONS = ((0.0, 5.0), (0.25, 4.0), (0.25, 6.0))
"""Extra gain of the peripheral pulse at its resonance, and that resonance in Hz."""
_ICP_LAG_S = 0.04
"""The time constant with which the ICP pulse follows ABP."""


@dataclass(frozen=True)
class Candidates:
    """972 circuits: 18 values of RC, 18 of L/R, and 3 of the peripheral amplification."""

    time_constants_s: Floats
    """Rows of 1, RC and L/R, so that one product with the weights gives all their sums."""
    filters: Floats
    """Shaped (modes, delays, circuits)."""
    mean_filters: Floats
    """The mean filter over all circuits, shaped (delays, lags)."""


@lru_cache(maxsize=2)
def candidates(icp_share: float) -> Candidates:
    circuits = product(_RC_S, _L_OVER_R_S, _AMPLIFICATIONS)
    rc, lr, gain, peak_hz = np.array([(rc, lr, *peak) for rc, lr, peak in circuits]).T[..., None]
    s, peak = 2j * np.pi * FREQUENCIES_HZ, 2 * np.pi * peak_hz
    vessel = (1 + s * rc) / (1 + s * lr * (1 + s * rc))
    amplification = 1 + gain * s * peak / (s**2 + s * peak + peak**2)
    drive = (1 - icp_share / (1 + s * _ICP_LAG_S)) / (1 - icp_share)
    responses = vessel * drive / amplification

    tried = np.arange(-MAX_RESIDUAL_DELAY, 2 * MAX_RESIDUAL_DELAY, 0.25)
    matches = (responses * PULSE_POWER @ SAMPLE_DELAY[:, None] ** -tried).real
    own_delays = tried[matches.argmax(axis=1)]
    centred = (responses * SAMPLE_DELAY ** -own_delays[:, None]).T
    delays = range(-MAX_RESIDUAL_DELAY, MAX_RESIDUAL_DELAY + 1)
    filters = np.array([nearest_filter(centred, delay) for delay in delays])
    mean_filters = filters.mean(axis=2) @ BASIS.T
    by_mode = np.ascontiguousarray(filters.transpose(1, 0, 2))
    return Candidates(np.hstack([np.ones_like(rc), rc, lr]).T, by_mode, mean_filters)
