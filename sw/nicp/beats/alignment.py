"""Finds how late ABP arrives after one side's CBFV, up to 5 s either way.

The cross-correlation of the two pulses peaks once a beat. The peaks are told apart by their height,
then by Matthews' beat-interval match (eq. 2.10), and at last the smallest lag wins.
"""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy import signal

from nicp.fabric.parameters import MAX_LAG, REFRACTORY
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats, Ints

BLOCK = 2 * SAMPLE_RATE_HZ
"""Samples between decisions."""
REACH = BLOCK + 2 * MAX_LAG
"""Samples that one block is compared with."""
_BLOCKS_KEPT = 12
_BLOCKS_NEEDED = 3
_MIN_CORRELATION = 0.65
_TIE_CORRELATION = 0.002
_TIE_INTERVAL_SAMPLES = 0.75
_MAX_INTERVAL_MISMATCH = 6
"""A missed or false onset costs no more than this many samples."""
_PULSE_BAND = signal.butter(2, (1.0, 12.0), "bandpass", fs=SAMPLE_RATE_HZ)


class PulseBand:
    """Keeps the last `REACH` samples of some channels, band-passed to the pulse."""

    def __init__(self, channels: int) -> None:
        self.recent = np.zeros((channels, REACH))
        self._state = np.zeros((channels, len(_PULSE_BAND[0]) - 1))

    def extend(self, block: Floats) -> None:
        """Take samples shaped (samples, channels). A missing one rings for a moment, as a 0."""
        present = np.where(np.isnan(block), 0.0, block).T
        filtered, self._state = signal.lfilter(*_PULSE_BAND, present, zi=self._state)
        self.recent = np.concatenate([self.recent, filtered], axis=1)[:, -REACH:]


class LagTracker:
    def __init__(self) -> None:
        self.lag: float | None = None
        """In samples; None without a lock."""
        self._correlations: deque[Floats | None] = deque(maxlen=_BLOCKS_KEPT)

    @property
    def searching(self) -> bool:
        """Whether it is too early to say that there is no lock."""
        return len(self._correlations) < _BLOCKS_NEEDED

    def update(self, abp: Floats, cbfv: Floats, abp_onsets: Ints, cbfv_onsets: Ints) -> None:
        """Decide again, from `REACH` band-passed samples of each and their recent onsets."""
        self._correlations.append(_correlation_by_lag(abp, cbfv))
        blocks = np.array([block for block in self._correlations if block is not None])
        peak = self._choose(blocks, abp_onsets, cbfv_onsets) if len(blocks) >= _BLOCKS_NEEDED else 0
        if not peak or np.median(blocks[:, peak]) < _MIN_CORRELATION:
            self.lag = None
            return
        before, at, after = blocks[:, peak - 1 : peak + 2].mean(axis=0)
        self.lag = float(peak - MAX_LAG + (before - after) / (2 * (before - 2 * at + after)))

    def _choose(self, blocks: Floats, abp_onsets: Ints, cbfv_onsets: Ints) -> int:
        """The index of the right peak, or 0 if there is none."""
        mean = blocks.mean(axis=0)
        peaks = 1 + np.flatnonzero((mean[1:-1] > mean[:-2]) & (mean[1:-1] >= mean[2:]))
        peaks = peaks[mean[peaks] > 0.8 * mean.max()]
        if not len(peaks):
            return 0
        shortfalls = blocks[:, [peaks[mean[peaks].argmax()]]] - blocks[:, peaks]
        excess = shortfalls.mean(axis=0) - _TIE_CORRELATION
        standard_error = shortfalls.std(axis=0, ddof=1) / np.sqrt(len(blocks))
        if self.lag is not None:
            # Leaving a peak takes stronger evidence than choosing it did.
            held = np.abs(peaks - MAX_LAG - self.lag) < REFRACTORY / 2
            if (held := held & (excess <= 2.5 * standard_error)).any():
                return int(peaks[held][mean[peaks[held]].argmax()])
        lags = peaks[excess <= standard_error] - MAX_LAG
        mismatch = np.array([interval_mismatch(abp_onsets, cbfv_onsets, lag) for lag in lags])
        lags = lags[mismatch <= mismatch.min() + _TIE_INTERVAL_SAMPLES]
        return int(lags[np.abs(lags).argmin()]) + MAX_LAG


def interval_mismatch(abp_onsets: Ints, cbfv_onsets: Ints, lag: int) -> float:
    """Matthews' eq. 2.10: the mean difference in length, in samples, of beats paired at `lag`."""
    if len(abp_onsets) < 2 or len(cbfv_onsets) < 2:
        return _MAX_INTERVAL_MISMATCH
    nearest = np.abs(abp_onsets[:, None] - lag - cbfv_onsets).argmin(axis=1)
    differences = np.abs(np.diff(abp_onsets) - np.diff(cbfv_onsets[nearest]))
    return float(np.minimum(differences, _MAX_INTERVAL_MISMATCH).mean())


def _correlation_by_lag(abp: Floats, cbfv: Floats) -> Floats | None:
    """Correlate the middle block of ABP with CBFV at each lag. None if they agree nowhere."""
    block = abp[MAX_LAG:-MAX_LAG]
    totals = np.concatenate([[0.0], np.cumsum(cbfv * cbfv)])
    # The floor, about 0.1 mmHg or cm/s rms, keeps rounding noise from correlating.
    floor = 0.01 * BLOCK
    energies = (totals[BLOCK:] - totals[:-BLOCK] + floor) * (block @ block + floor)
    correlation = (np.correlate(cbfv, block) / np.sqrt(energies))[::-1]
    return correlation if correlation.max() >= _MIN_CORRELATION else None
