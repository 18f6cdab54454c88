"""The pulse amplitude of the invasive ICP, and RAP: its correlation with mean ICP."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

import numpy as np

from nicp.analysis.indices import BlockCorrelation
from nicp.analysis.pipeline import Update
from nicp.analysis.rows import BeatRow, Estimate, estimate_of
from nicp.config.settings import IndexBlocks
from nicp.fabric.samples import COUNTS_PER_UNIT, SAMPLE_RATE_HZ, Channel, Floats
from nicp.status import Status

_KEPT = 4096
"""Samples of ICP that are kept: more than the longest delay and two of the longest beats."""
_SMOOTHING = 5
"""Samples in the moving average that keeps noise out of the pulse: 40 ms."""
_MIN_PULSE_MMHG = 0.1
"""A smaller pulse means that the channel holds averaged ICP, not a waveform."""


def pulse_amplitude(icp_mmhg: Floats, beat_samples: int) -> float:
    """Peak to peak over one beat, from samples that span two beats. NaN if any is missing.

    A moving average over one beat holds breathing and slow waves but no pulse, so it is taken off.
    """
    sums = np.cumsum(icp_mmhg)
    baseline = (sums[beat_samples:] - sums[:-beat_samples]) / beat_samples
    smooth = (sums[_SMOOTHING:] - sums[:-_SMOOTHING]) / _SMOOTHING
    pulse = smooth[(beat_samples - _SMOOTHING) // 2 :][: len(baseline)] - baseline
    return float(pulse.max() - pulse.min())


class IcpPulse:
    """Measures the ICP pulse in each good ABP beat, and adds its columns to finished rows."""

    def __init__(self, blocks: IndexBlocks, origin_s: float) -> None:
        self._origin_s = origin_s
        self._samples, self._end = np.empty(0), 0
        """The latest ICP samples, and the number of the one after them."""
        self._pulses: deque[tuple[float, float]] = deque()
        """The onset in seconds and the amplitude of each beat in the window."""
        self._blocks, self._block = blocks, 0
        self._rap = BlockCorrelation(blocks)

    def configure(self, blocks: IndexBlocks) -> None:
        if blocks != self._blocks:
            self._blocks, self._block, self._rap = blocks, 0, BlockCorrelation(blocks)

    def complete(self, update: Update) -> list[Estimate]:
        """The update's rows with `icp_pulse_mmhg` and `rap`. Give every update, in order."""
        frames = update.frames
        if not len(self._samples) and frames.missing[:, Channel.ICP].all():
            return update.estimates  # Most records have no invasive ICP at all.
        if len(frames):
            icp_mmhg = frames.values[:, Channel.ICP] / COUNTS_PER_UNIT
            icp_mmhg[frames.missing[:, Channel.ICP] | frames.clipped[:, Channel.ICP]] = np.nan
            self._samples = np.concatenate([self._samples[-_KEPT:], icp_mmhg])
            self._end = update.first_sample + len(frames)
        beats, rows = deque(update.beats), []
        for row in update.estimates:
            while beats and beats[0].onset_s < row.time_s:
                self._add(beats.popleft())
            rows.append(self._completed(row))
        for beat in beats:
            self._add(beat)
        return rows

    def _add(self, beat: BeatRow) -> None:
        if not beat.duration_s:
            return
        start_s, samples = beat.onset_s - self._origin_s, round(beat.duration_s * SAMPLE_RATE_HZ)
        block = int((start_s + beat.duration_s / 2) / self._blocks.length_s)
        self._rap.close_blocks(block - self._block)
        self._block = block
        first = round(start_s * SAMPLE_RATE_HZ) - samples - (self._end - len(self._samples))
        icp_mmhg = self._samples[max(first, 0) : max(first + 2 * samples, 0)]
        has_icp = len(icp_mmhg) == 2 * samples and not math.isnan(icp_mmhg[0])
        if has_icp and beat.status is Status.OK:
            pulse_mmhg = pulse_amplitude(icp_mmhg, samples)
            if pulse_mmhg >= _MIN_PULSE_MMHG:
                self._pulses.append((beat.onset_s, pulse_mmhg))
                self._rap.add(samples, pulse_mmhg, float(icp_mmhg[samples:].mean()))

    def _completed(self, row: Estimate) -> Estimate:
        while self._pulses and self._pulses[0][0] < row.start_s:
            self._pulses.popleft()
        if row.icp_mmhg is None or not self._pulses:
            return row
        pulse_mmhg = median([amplitude for _, amplitude in self._pulses])
        return estimate_of(vars(row) | {"icp_pulse_mmhg": pulse_mmhg, "rap": self._rap.value})
