"""The delay lines, which bring ABP and CBFV into step and mark each ABP onset on its sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicp.fabric.parameters import BASE_DELAY, LAGS_AHEAD, MAX_DELAY
from nicp.fabric.samples import CHANNELS, Channel, Flags, Frames, Ints

Delays = tuple[int, int, int]
"""Samples by which ABP, CBFV and right CBFV are held back. ICP goes with ABP."""

_KEPT = BASE_DELAY + MAX_DELAY + 1


@dataclass(frozen=True)
class Aligned:
    """Delayed samples, with what else the accumulator needs of ABP."""

    frames: Frames
    onset: Flags
    abp_ahead: Ints
    """ABP from `LAGS_AHEAD` samples later."""
    abp_slope: Ints
    """Half the difference of the next and the previous sample, rounded down."""
    delays: Delays


class DelayModel:
    def __init__(self) -> None:
        self._history = Frames.absent(_KEPT)
        self._marks = np.zeros(_KEPT, bool)

    def process(self, frames: Frames, abp_onsets: list[tuple[int, int]], delays: Delays) -> Aligned:
        count = len(frames)
        joined = self._history.followed_by(frames)
        marks = np.concatenate([self._marks, np.zeros(count, bool)])
        for position, age in abp_onsets:
            marks[_KEPT + position - age] = True
        self._history, self._marks = joined[count:], marks[count:]

        held = np.minimum([*delays, delays[Channel.ABP]], MAX_DELAY)
        rows = (_KEPT - BASE_DELAY + np.arange(count))[:, None] - held
        flat = rows * CHANNELS + np.arange(CHANNELS)
        abp, at = joined.values[:, Channel.ABP], rows[:, Channel.ABP]
        return Aligned(
            Frames(joined.values.take(flat), joined.missing.take(flat), joined.clipped.take(flat)),
            onset=marks[at],
            abp_ahead=abp[at + LAGS_AHEAD],
            abp_slope=(abp[at + 1] - abp[at - 1]) >> 1,
            delays=(held[0], held[1], held[2]),
        )
