"""Keeps the last few seconds of samples, for the estimators that read waveforms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nicp.beats.sums import Beat
from nicp.fabric.parameters import LOWPASS_DELAY, LOWPASS_SHIFT, LOWPASS_TAPS
from nicp.fabric.samples import PULSED, Floats

MARGIN = 32
"""Samples on either side of a beat in `Beat.traces`. The fabric's own delay leaves room for 48."""
_KEPT = 4096
"""Twice the longest delay and the longest beat together."""
_TAPS = np.array(LOWPASS_TAPS) / 2**LOWPASS_SHIFT


class TraceHistory:
    def __init__(self) -> None:
        self._ring = np.zeros((_KEPT, len(PULSED)))
        self._count = 0

    def extend(self, samples: Floats) -> None:
        """Take the next second or two, shaped (samples, pulsed channels)."""
        self._ring[np.arange(self._count, self._count + len(samples)) % _KEPT] = samples
        self._count += len(samples)

    def attach(self, beat: Beat) -> Beat:
        """A beat that has just closed, with its waveforms as the accumulator saw them."""
        reach = MARGIN + LOWPASS_DELAY
        lags = np.array([0, *(flow.lag or 0 for flow in beat.flows)])
        rows = np.arange(beat.start - reach, beat.end + reach) - lags[:, None]
        raw = self._ring[rows % _KEPT, np.arange(len(PULSED))[:, None]]
        present = np.where(np.isnan(raw), 0.0, raw)
        return replace(beat, traces=sliding_window_view(present, len(_TAPS), axis=1) @ _TAPS)
