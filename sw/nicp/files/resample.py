"""Changes the sample rate to 125 Hz, piece by piece, with the same result for any pieces."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from nicp.errors import NicpError
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats

MIN_RATE_HZ = 20
MAX_RATE_HZ = 10_000
_PHASES = 512
_HALF_WIDTH_PERIODS = 6
_OUTPUTS_AT_ONCE = 2048


def resample(blocks: Iterable[Floats], rate_hz: float) -> Iterator[Floats]:
    """Windowed-sinc interpolation of (samples, channels). An output near a NaN is NaN."""
    if not MIN_RATE_HZ * 0.99 <= rate_hz <= MAX_RATE_HZ * 1.01:
        raise NicpError(
            f"the sample rate is {rate_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz: "
            "if that is not the true rate, give it with --fs"
        )
    same_rate = math.isclose(rate_hz, SAMPLE_RATE_HZ, rel_tol=1e-9)
    return iter(blocks) if same_rate else _interpolate(blocks, rate_hz / SAMPLE_RATE_HZ)


def _interpolate(blocks: Iterable[Floats], step: float) -> Iterator[Floats]:
    stretch = max(step, 1.0)
    half = math.ceil(_HALF_WIDTH_PERIODS * stretch)
    offsets = np.arange(-half + 1, half + 1)
    distances = offsets - np.arange(_PHASES + 1)[:, None] / _PHASES
    taper = np.i0(7.0 * np.sqrt(np.maximum(1 - (distances / half) ** 2, 0)))
    kernels = np.sinc(0.9 * distances / stretch) * taper
    kernels /= kernels.sum(axis=1, keepdims=True)

    held: Floats | None = None
    first_held, received, produced = -half, 0, 0

    def outputs_before(position: float) -> Iterator[Floats]:
        nonlocal held, first_held, produced
        assert held is not None
        while (count := min(math.ceil(position / step - 1e-9) - produced, _OUTPUTS_AT_ONCE)) > 0:
            whole, fraction = np.divmod((produced + np.arange(count)) * step, 1.0)
            rows = whole.astype(np.int64)[:, None] + offsets - first_held
            weights = kernels[np.rint(fraction * _PHASES).astype(np.int64)]
            yield np.stack([(column[rows] * weights).sum(axis=1) for column in held.T], axis=1)
            produced += count
        spent = max(int(produced * step) - half - first_held, 0)
        spent = min(spent, len(held) - 1)
        held, first_held = held[spent:], first_held + spent

    for block in blocks:
        if len(block):
            held = np.concatenate([np.repeat(block[:1], half, 0) if held is None else held, block])
            received += len(block)
            yield from outputs_before(received - half - 1)
    if held is not None:
        held = np.concatenate([held, np.repeat(held[-1:], half + 1, 0)])
        yield from outputs_before(received)
