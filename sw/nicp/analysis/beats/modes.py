"""The modes of a pulse: 16 filters on the fabric's 41 lags of ABP.

A pulse is narrow-band, so these span every filter that a circuit needs. They are the leading
eigenvectors of a typical pulse's autocorrelation matrix, scaled to give outputs of equal power.
"""

import numpy as np

from nicp.fabric.parameters import LAGS, LAGS_AHEAD
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats

MODES = 16
FREQUENCIES_HZ = np.arange(0.25, SAMPLE_RATE_HZ / 2, 0.25)
PULSE_POWER = 1 / (1 + (FREQUENCIES_HZ / 3) ** 4) / (1 + (FREQUENCIES_HZ / 16) ** 8)
"""The power spectrum of a typical low-passed pulse."""
SAMPLE_DELAY = np.exp(-2j * np.pi * FREQUENCIES_HZ / SAMPLE_RATE_HZ)
"""The frequency response of a delay of one sample."""
_LAG_RESPONSES = SAMPLE_DELAY ** (np.arange(LAGS)[:, None] - LAGS_AHEAD)


def _basis() -> Floats:
    autocorrelations = (_LAG_RESPONSES.conj() * PULSE_POWER @ _LAG_RESPONSES.T).real
    powers, vectors = np.linalg.eigh(autocorrelations)
    return np.ascontiguousarray(vectors[:, -MODES:] / np.sqrt(powers[-MODES:]))


BASIS = _basis()
"""Shaped (lags, modes)."""
_DESIGN = BASIS.T @ (_LAG_RESPONSES.conj() * PULSE_POWER)


def nearest_filter(response: np.ndarray, delay: int = 0) -> Floats:
    """The weights on the modes that best match a response at `FREQUENCIES_HZ`, for a pulse.

    It is a least-squares design, since a truncated impulse response is poor for slow circuits.
    Several responses may be given as columns. `delay` adds that many samples to each.
    """
    return (_DESIGN * SAMPLE_DELAY**delay @ response).real
