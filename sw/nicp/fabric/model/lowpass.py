"""The 16 Hz low-pass."""

from collections.abc import Iterable

import numpy as np

from nicp.fabric import parameters as p
from nicp.fabric.history import SampleHistory
from nicp.fabric.model.planes import ABSENT, CLIPPED, MISSING, VALUES, filter_rows, store
from nicp.fabric.samples import SAMPLE_MAX, SAMPLE_MIN, Frames

_TAPS = np.array(p.LOWPASS_TAPS) / 2**p.LOWPASS_SHIFT
_ONES = np.ones(len(_TAPS))
_DEPTH = p.PIPELINE_DELAY + p.MAX_DELAY + p.MAX_BEAT + 1
"""Samples of history: the farthest back that an unfinished beat can start."""


class LowPassModel:
    """A symmetric FIR, rounded and saturated. An output's flags are the OR of its inputs' flags.

    `raw` and `filtered` keep its input and output (see `planes`) for the later blocks to read.
    """

    def __init__(self) -> None:
        self.raw, self.filtered = SampleHistory(ABSENT, _DEPTH), SampleHistory(ABSENT, _DEPTH)

    def process(self, pieces: Iterable[Frames]) -> None:
        first = self.raw.count
        for frames in pieces:
            store(frames, self.raw.append(len(frames)))
        raw = self.raw.span(first + 1 - len(_TAPS), self.raw.count)
        out = self.filtered.append(self.raw.count - first)
        counts = np.floor(filter_rows(raw[VALUES], _TAPS) + 0.5)
        values = np.minimum(np.maximum(counts, SAMPLE_MIN), SAMPLE_MAX)
        missing, clipped = filter_rows(raw[MISSING:], _ONES)
        present = missing == 0
        out[VALUES] = values * present
        out[MISSING] = ~present
        out[CLIPPED] = np.logical_or(clipped, values != counts) & present

    def release(self) -> None:
        """Let old samples be discarded. Call it once the later blocks have caught up."""
        self.raw.release(self.raw.count)
        self.filtered.release(self.raw.count)
