"""Virtual patients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import signal

from nicp.errors import NicpError
from nicp.fabric.samples import SAMPLE_RATE_HZ, Channel, Floats
from nicp.source import Source


def open_patient(name: str, seed: int = 0) -> Source:
    """An endless source whose ICP channel is the truth."""
    if name != "normal":
        raise NicpError(f"there is no patient {name!r}: choose normal")
    channels = frozenset({Channel.ABP, Channel.CBFV, Channel.ICP})
    return Source(name=f"patient:{name}", channels=channels, blocks=_beats(seed))


def _beats(seed: int) -> Iterator[Floats]:
    """ABP at about 72 beats a minute through an RC vessel, against an ICP of 10 mmHg."""
    random = np.random.default_rng(seed)
    vessel = signal.bilinear([0.02, 1 / 1.4], [0.02, 1.0], SAMPLE_RATE_HZ)
    state = signal.lfilter_zi(*vessel) * 62.0
    while True:
        time_s = np.arange(round(random.normal(104, 3))) / SAMPLE_RATE_HZ
        upstroke = (time_s / 0.12) ** 2 * np.exp(2 - time_s / 0.06)
        abp = 72 + 45 * upstroke + 12 * np.exp(-(((time_s - 0.42) / 0.13) ** 2))
        cbfv, state = signal.lfilter(*vessel, abp - 10.0, zi=state)
        cbfv += random.normal(0, 1, len(abp))
        yield np.column_stack([abp, cbfv, np.full_like(abp, np.nan), np.full_like(abp, 10.0)])
