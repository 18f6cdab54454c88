"""Matches each anchor with the first window that ends at or after its time."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from nicp.analysis.estimators.error_model import Pulses
from nicp.config.anchors import Anchor

MAX_WAIT_S = 120
"""An anchor is void if the first window with an estimate starts more than this after it."""
_HISTORY_S = 3600
"""How far in the past an anchor that is entered at the bedside may lie."""


@dataclass(slots=True)
class SideReading:
    """One Doppler side's unanchored estimate."""

    side: int
    icp_mmhg: float
    pulses: Pulses | None = None


@dataclass(slots=True)
class UnanchoredEstimate:
    """One window's estimates before any anchor is applied."""

    start_s: float
    time_s: float
    head_map_mmhg: float
    sides: tuple[SideReading, ...]


@dataclass(frozen=True)
class MatchedAnchor:
    """An anchor, and the unanchored estimate at its time."""

    anchor: Anchor
    estimate: UnanchoredEstimate

    @property
    def cpp_mmhg(self) -> float:
        return self.estimate.head_map_mmhg - self.anchor.icp_mmhg

    def reading(self, side: int) -> SideReading:
        """This side's estimate at the anchor, or the other side's if it had none."""
        sides = self.estimate.sides
        return sides[-1] if sides[-1].side == side else sides[0]

    def shift_mmhg(self, side: int) -> float:
        return self.anchor.icp_mmhg - self.reading(side).icp_mmhg


@dataclass(frozen=True)
class AnchorState:
    """The state that keeps anchors across a restart. An anchor in neither list is pending."""

    matched: tuple[MatchedAnchor, ...] = ()
    void: tuple[Anchor, ...] = ()
    """Anchors that had no estimate within `MAX_WAIT_S`, or were matched under another method."""


class Anchoring:
    """Keeps track of which anchor is in force: the latest that was matched."""

    def __init__(self, anchors: Sequence[Anchor], state: AnchorState | None = None) -> None:
        self.state = state or AnchorState()
        self._history: deque[UnanchoredEstimate] = deque()
        self.replace(anchors)

    @property
    def in_force(self) -> MatchedAnchor | None:
        return self.state.matched[-1] if self.state.matched else None

    def replace(self, anchors: Sequence[Anchor]) -> None:
        """Take a new list, in order of time. Anchors that stay keep their match."""
        wanted = set(anchors)
        matched = tuple(each for each in self.state.matched if each.anchor in wanted)
        self.state = AnchorState(matched, tuple(each for each in self.state.void if each in wanted))
        settled = {*self.state.void, *(each.anchor for each in matched)}
        self._waiting = deque(anchor for anchor in anchors if anchor not in settled)
        for estimate in self._history:
            self._match(estimate)

    def add(self, estimate: UnanchoredEstimate) -> None:
        self._history.append(estimate)
        while self._history[0].time_s < estimate.time_s - _HISTORY_S:
            self._history.popleft()
        self._match(estimate)

    def forget(self) -> None:
        """Void the matched anchors. Their offsets do not hold for another method or ABP site."""
        state = self.state
        self.state = AnchorState(void=(*state.void, *(each.anchor for each in state.matched)))
        self._history.clear()

    def _match(self, estimate: UnanchoredEstimate) -> None:
        while self._waiting and self._waiting[0].time_s <= estimate.time_s:
            anchor, state = self._waiting.popleft(), self.state
            if estimate.start_s > anchor.time_s + MAX_WAIT_S:
                self.state = AnchorState(state.matched, (*state.void, anchor))
            else:
                matched = (*state.matched, MatchedAnchor(anchor, estimate))
                in_order = sorted(matched, key=lambda each: each.anchor.time_s)
                self.state = AnchorState(tuple(in_order), state.void)
