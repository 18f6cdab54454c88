"""Jaishankar 2020, section II: a second-order circuit, fitted to peaks of the power spectra."""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from nicp.estimators.base import Estimator, Fit, Patient
from nicp.estimators.pulse import upstrokes
from nicp.estimators.window import Window
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats

_HARMONICS = np.arange(1, 5)
_SCAN = 0.25
"""A peak is sought within this share of the heart rate from each harmonic."""
_LOG_TIME_CONSTANTS = np.linspace(np.log(0.001), np.log(0.5), 48)
_ZOOM = np.linspace(-3, 3, 25)
_ZOOMS = 3


class Spectral(Estimator):
    needs_traces = True

    def fit(self, window: Window, patient: Patient) -> Fit | None:
        abp, cbfv = window.waveforms()
        onsets, abp_pulse = window.onsets, abp - abp.mean()
        cpp_pulse = abp_pulse - patient.pulse.icp_pulse(abp_pulse, upstrokes(abp, onsets))
        halves = np.split(np.array([cpp_pulse, cbfv]), [onsets[len(onsets) // 2]], axis=1)
        peaks = np.concatenate([_peaks(half, window.beats_per_s) for half in halves], axis=1)
        conductance_squared, rc_s, l_over_r_s = _solve(*peaks)
        if not conductance_squared > 0:
            return None
        r = conductance_squared**-0.5
        return Fit(patient.icp_mmhg(window, r), r=r, c=rc_s / r, l=l_over_r_s * r)


def _peaks(cpp_and_cbfv: Floats, beats_per_s: float) -> Floats:
    """Eq. 8: rows of angular frequency, CPP power and CBFV power, at four harmonics."""
    length = cpp_and_cbfv.shape[1] // 2
    hz, powers = signal.welch(
        cpp_and_cbfv, SAMPLE_RATE_HZ, "hamming", length, nfft=fft.next_fast_len(2 * length)
    )
    near = np.abs(hz / beats_per_s - _HARMONICS[:, None]) <= _SCAN
    at = np.where(near, powers[0], -1).argmax(axis=1)
    return np.vstack([2 * np.pi * hz[at], powers[:, at]])


def _solve(omega: Floats, cpp_power: Floats, cbfv_power: Floats) -> tuple[float, float, float]:
    """Eq. 9. In RC and L/R its constraints hold by themselves, and 1/R^2 is then linear."""
    log_rcs = log_lrs = _LOG_TIME_CONSTANTS
    for _ in range(1 + _ZOOMS):
        rc, lr = np.exp(log_rcs)[:, None, None] * omega, np.exp(log_lrs)[None, :, None] * omega
        left, right = cbfv_power * ((1 - rc * lr) ** 2 + lr**2), cpp_power * (1 + rc**2)
        gains = (left * right).sum(axis=2) / (right * right).sum(axis=2)
        residuals = ((left - gains[..., None] * right) ** 2).sum(axis=2)
        row, column = np.unravel_index(residuals.argmin(), residuals.shape)
        best = (
            float(gains[row, column]),
            float(np.exp(log_rcs[row])),
            float(np.exp(log_lrs[column])),
        )
        offsets = _ZOOM * (log_rcs[1] - log_rcs[0])
        log_rcs, log_lrs = log_rcs[row] + offsets, log_lrs[column] + offsets
    return best
