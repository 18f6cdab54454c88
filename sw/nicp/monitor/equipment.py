"""The causes of equipment alarms."""

from __future__ import annotations

from collections.abc import Iterator

from nicp.analysis.pipeline import Update
from nicp.analysis.rows import Estimate
from nicp.fabric.samples import Channel
from nicp.monitor.alarms import Alarm, Condition
from nicp.status import Status

TITLES = {
    Status.WARMING_UP: "Warming up",
    Status.NO_ABP: "ABP signal lost",
    Status.NO_PULSE: "ABP pulse lost",
    Status.NO_CBFV: "CBFV signal lost",
    Status.NO_LOCK: "No lock",
    Status.DATA_LOST: "Data dropped",
}
SIDE_REMOVED_S = 600.0
"""A Doppler side that stays away this long is taken to be off on purpose."""
_EMPTY_POLLS = 20
_CHANNEL_NAMES = ("ABP", "CBFV", "Right CBFV", "Invasive ICP")


def title(status: Status) -> str:
    words = status.value.replace("_", " ").capitalize()
    return TITLES.get(status) or words.replace("Abp", "ABP").replace("Cbfv", "CBFV")


def fault(name: str, priority: str, text: str) -> Alarm:
    return Alarm(name, "equipment", priority, text)


DISK_NEARLY_FULL = fault("disk_nearly_full", "low", "Disk nearly full")
RECORDING_FAILED = fault("recording_failed", "medium", "Recording failed")
_ABP_LOST = fault("abp_lost", "medium", TITLES[Status.NO_ABP])
_CBFV_LOST = fault("cbfv_lost", "medium", TITLES[Status.NO_CBFV])
_NO_LOCK = fault("no_lock", "medium", TITLES[Status.NO_LOCK])
_DATA_DROPPED = fault("data_dropped", "medium", TITLES[Status.DATA_LOST])
_NO_SAMPLES = fault("no_samples", "medium", "No samples")
_NO_ESTIMATE = fault("no_estimate", "low", "No estimate")
_SIDE_LOST = {
    "left_mmhg": fault("left_cbfv_lost", "low", "Left CBFV lost"),
    "right_mmhg": fault("right_cbfv_lost", "low", "Right CBFV lost"),
}
_CLIPPING = [
    fault(f"{channel.name.lower()}_clipping", "low", f"{name} clipping")
    for channel, name in zip(Channel, _CHANNEL_NAMES, strict=True)
]
_BY_STATUS = {
    Status.NO_ABP: _ABP_LOST,
    Status.NO_PULSE: _ABP_LOST,
    Status.NO_CBFV: _CBFV_LOST,
    Status.NO_LOCK: _NO_LOCK,
}


class SignalWatch:
    def __init__(self) -> None:
        self._dropped = self._empty_polls = 0
        self._side_seen_s: dict[str, float] = {}
        """When each Doppler side last gave an estimate."""

    def follow(self, update: Update) -> None:
        empty = update.batch.samples_done == update.first_sample
        self._empty_polls = self._empty_polls + 1 if empty else 0

    @property
    def stalled(self) -> bool:
        """Whether the fabric has stopped, and with it the clock by which values grow stale."""
        return self._empty_polls >= _EMPTY_POLLS

    def conditions(self, update: Update, status: Status) -> Iterator[Condition]:
        """`status` is the newest estimate's, which has waited some seconds already."""
        yield Condition(_NO_SAMPLES, self.stalled)
        named = _BY_STATUS.get(status)
        for alarm in (_ABP_LOST, _CBFV_LOST, _NO_LOCK):
            yield Condition(alarm, alarm is named, delay_s=2.0, hold_s=2.0)
        unexplained = not named and status not in (Status.OK, Status.WARMING_UP)
        yield Condition(_NO_ESTIMATE, unexplained, delay_s=10.0)
        for alarm, clipped in zip(_CLIPPING, update.frames.clipped.any(axis=0), strict=True):
            yield Condition(alarm, bool(clipped), hold_s=5.0)
        before, self._dropped = self._dropped, sum(update.dropped.values())
        yield Condition(_DATA_DROPPED, self._dropped > before, hold_s=30.0)

    def side_conditions(self, estimate: Estimate | None) -> Iterator[Condition]:
        """A side that has given estimates gives none, while the other still does."""
        for column, alarm in _SIDE_LOST.items():
            lost = False
            if estimate and getattr(estimate, column) is not None:
                self._side_seen_s[column] = estimate.time_s
            elif estimate and estimate.status is Status.OK and column in self._side_seen_s:
                lost = estimate.time_s - self._side_seen_s[column] < SIDE_REMOVED_S
            yield Condition(alarm, lost, delay_s=10.0)
