"""The 16 Hz low-pass."""

import numpy as np

from nicp.fabric.parameters import LOWPASS_SHIFT, LOWPASS_TAPS
from nicp.fabric.samples import Frames

_TAPS = np.array(LOWPASS_TAPS)


class LowPassModel:
    """A symmetric FIR, rounded and saturated. An output has the flags of all of its inputs."""

    def __init__(self) -> None:
        self._history = Frames.absent(len(_TAPS) - 1)

    def process(self, frames: Frames) -> Frames:
        joined = self._history.followed_by(frames)
        self._history = joined[len(frames) :]
        reach = np.arange(len(_TAPS))[:, None] + np.arange(len(frames))
        sums = np.einsum("t,tnc->nc", _TAPS, joined.values.take(reach, axis=0))
        return Frames.saturating(
            (sums + (1 << (LOWPASS_SHIFT - 1))) >> LOWPASS_SHIFT,
            joined.missing.take(reach, axis=0).any(axis=0),
            joined.clipped.take(reach, axis=0).any(axis=0),
        )
