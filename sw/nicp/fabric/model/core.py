"""The whole datapath, from 125 Hz samples to the records of the three rings."""

from __future__ import annotations

import numpy as np

from nicp.fabric.model.accumulator import AccumulatorModel
from nicp.fabric.model.delay import DelayModel, Delays
from nicp.fabric.model.lowpass import LowPassModel
from nicp.fabric.model.onsets import OnsetModel
from nicp.fabric.parameters import THRESHOLD_SHIFTS
from nicp.fabric.records import BEATS, ONSETS, Records, pack_samples
from nicp.fabric.samples import PULSED, Channel, Frames


class CoreModel:
    def __init__(self) -> None:
        self.count = 0
        """Samples processed."""
        self._lowpass = LowPassModel()
        self._detectors = [OnsetModel(shift) for shift in THRESHOLD_SHIFTS]
        self._delay = DelayModel()
        self._accumulator = AccumulatorModel()
        self._onset_sequence = 0
        self._delays: Delays = (0, 0, 0)
        self._pending: tuple[Delays, int] | None = None

    def set_delays(self, delays: Delays, at_sample: int) -> None:
        """Use `delays` from `at_sample` on, or from the next sample if that one has passed."""
        self._pending = (delays, at_sample)

    def process(self, frames: Frames) -> tuple[Records, Records, Records]:
        """Return the sample, onset and beat records that `frames` complete."""
        samples = pack_samples(frames, self.count)
        filtered, found = self.detect(frames)
        records = samples, self._onset_records(found), self.accumulate(filtered, found[Channel.ABP])
        self.count += len(frames)
        return records

    def detect(self, frames: Frames) -> tuple[Frames, list[list[tuple[int, int]]]]:
        """The first half of `process`: the low-passed frames, and each pulsed channel's onsets."""
        filtered = self._lowpass.process(frames)
        return filtered, [
            detector.process(filtered.values[:, channel], filtered.missing[:, channel])
            for channel, detector in zip(PULSED, self._detectors, strict=True)
        ]

    def _onset_records(self, found: list[list[tuple[int, int]]]) -> Records:
        in_order = sorted((at, channel, age) for channel in PULSED for at, age in found[channel])
        rows = [
            ((self.count + at) % 2**32, sequence % 2**16, channel, age)
            for sequence, (at, channel, age) in enumerate(in_order, self._onset_sequence)
        ]
        self._onset_sequence += len(rows)
        return np.array(rows, ONSETS.dtype)

    def accumulate(self, filtered: Frames, onsets: list[tuple[int, int]]) -> Records:
        """The second half of `process`: the beat records."""
        if self._pending is None or self._pending[1] >= self.count + len(filtered):
            return self._at_present_delays(filtered, onsets)
        split = max(self._pending[1] - self.count, 0)
        before = self._at_present_delays(filtered[:split], [o for o in onsets if o[0] < split])
        self._delays, self._pending = self._pending[0], None
        later = [(at - split, age) for at, age in onsets if at >= split]
        return np.concatenate(
            [before, self._at_present_delays(filtered[split:], later)], dtype=BEATS.dtype
        )

    def _at_present_delays(self, filtered: Frames, onsets: list[tuple[int, int]]) -> Records:
        return self._accumulator.process(self._delay.process(filtered, onsets, self._delays))
