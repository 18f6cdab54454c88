"""What an estimator is given and what it returns. Invasive ICP is in neither."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from nicp.beats.sums import Beat, Flow

MMHG_PER_CM = 0.78
"""The weight of a column of blood at 1060 kg/m3."""


@dataclass(frozen=True)
class Window:
    """The good beats of one Doppler side, oldest first."""

    beats: Sequence[Beat]
    flows: Sequence[Flow]
    height_cm: float

    @cached_property
    def samples(self) -> int:
        return sum(beat.samples for beat in self.beats)

    @cached_property
    def head_map_mmhg(self) -> float:
        """Mean ABP at the level of the head."""
        total = sum(beat.abp.mean * beat.samples for beat in self.beats)
        return total / self.samples - MMHG_PER_CM * self.height_cm

    @cached_property
    def mean_cbfv_cm_s(self) -> float:
        pairs = zip(self.beats, self.flows, strict=True)
        return sum(flow.mean * beat.samples for beat, flow in pairs) / self.samples


@dataclass(frozen=True)
class Fit:
    """R is in mmHg s/cm, C in cm/mmHg and L in mmHg s^2/cm, since flow is a velocity."""

    icp_mmhg: float
    low_mmhg: float | None = None
    high_mmhg: float | None = None
    r: float | None = None
    c: float | None = None
    l: float | None = None  # noqa: E741


class Estimator(Protocol):
    """One instance serves one side, and sees its windows in order of time."""

    def fit(self, window: Window) -> Fit | None:
        """None if no physiological circuit fits."""
