"""Detects changes that break the link between the measured ABP and the flow into the brain.

There are two: obstructed flow and a damped ABP. Each is detected against a baseline of this
patient's earlier good beats, and lasts until the signals recover.
"""

from __future__ import annotations

from nicp.analysis.beats.sums import Pulse
from nicp.status import Status

_BEATS_TO_START = {Status.FLOW_OBSTRUCTED: 2, Status.ABP_DAMPED: 4}
_BEATS_TO_END = 3
_FAST_BEATS, _SLOW_BEATS = 20, 300
"""Time constants of the baselines. Carotid compression is sudden; a cuff fails over minutes."""


class _Baseline:
    """A running mean that becomes an exponential one after `memory` beats."""

    def __init__(self, memory: int) -> None:
        self.beats, self._memory = 0, memory
        self._abp_pulse = self._cbfv_pulse = self._cbfv_mean = 0.0

    def learn(self, abp: Pulse, flow: Pulse) -> None:
        self.beats += 1
        rate = 1 / min(self.beats, self._memory)
        self._abp_pulse += rate * (abp.height - self._abp_pulse)
        self._cbfv_pulse += rate * (flow.height - self._cbfv_pulse)
        self._cbfv_mean += rate * (flow.mean - self._cbfv_mean)

    def ratios(self, abp: Pulse, flow: Pulse) -> tuple[float, float, float]:
        """This beat's ABP pulse, CBFV pulse and mean CBFV, each divided by its baseline."""
        return (
            abp.height / self._abp_pulse,
            flow.height / self._cbfv_pulse,
            flow.mean / self._cbfv_mean,
        )


class ModelBreaks:
    """Detects carotid compression on one Doppler side, and a damped pulse in the cuff or line."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the baselines, since a refitted sensor may give other amplitudes."""
        self.current: Status | None = None
        self._fast, self._slow = _Baseline(_FAST_BEATS), _Baseline(_SLOW_BEATS)
        self._candidate: Status | None = None
        self._run = 0

    def learn(self, abp: Pulse, flow: Pulse) -> None:
        """Take a good beat into the baselines."""
        self._fast.learn(abp, flow)
        self._slow.learn(abp, flow)

    def follow(self, abp: Pulse, flow: Pulse) -> None:
        """Update `current` with a beat whose ABP is free of artefact."""
        if self._fast.beats < 5:
            return
        seen = None
        if _obstructed(*self._fast.ratios(abp, flow), self.current is Status.FLOW_OBSTRUCTED):
            seen = Status.FLOW_OBSTRUCTED
        elif _damped(*self._slow.ratios(abp, flow), self.current is Status.ABP_DAMPED):
            seen = Status.ABP_DAMPED
        self._run = self._run + 1 if seen is self._candidate else 1
        self._candidate = seen
        if self._run >= (_BEATS_TO_START[seen] if seen else _BEATS_TO_END):
            self.current = seen


def _obstructed(abp_pulse: float, cbfv_pulse: float, cbfv_mean: float, already: bool) -> bool:
    """Behind an obstruction the CBFV pulse shrinks more than its mean, and more than ABP's pulse.

    Raised ICP widens the pulse, and a probe that slips scales pulse and mean alike.
    """
    shrunk = cbfv_pulse < (0.75 if already else 0.55) * min(cbfv_mean, abp_pulse)
    return shrunk and 0.2 < cbfv_mean < (1.1 if already else 0.9)


def _damped(abp_pulse: float, cbfv_pulse: float, cbfv_mean: float, already: bool) -> bool:
    """Whether the ABP pulse has shrunk while CBFV has not. `already` adds hysteresis."""
    if already:
        return abp_pulse < 0.7 * min(cbfv_pulse, 1)
    unnoticed = cbfv_mean > 0.8 and cbfv_pulse > 0.8
    return unnoticed and abp_pulse < 0.6 * min(cbfv_pulse, 1)
