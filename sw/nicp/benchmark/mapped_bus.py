"""Way (a) without a board, timed without timing the simulator.

The simulated core runs first, and what the driver reads is noted. The timed runs then find those
words in plain memory, through the memory-mapped path of pynq's MMIO that a board uses. Only the
wait for the AXI bus itself is missing.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from pynq import MMIO

from nicp.benchmark.ways import FabricAndArm
from nicp.engines.overlay import OverlayEngine
from nicp.fabric.registers import ADDRESS_BITS, BASE_ADDRESS
from nicp.fabric.samples import Frames

Reads = list[dict[int, int]]
"""For each piece, the first word that was read at each offset."""


def rehearse(engine: OverlayEngine, pieces: Iterable[Frames], window: int) -> Reads:
    way, mmio = FabricAndArm(engine, window), engine.driver.mmio
    real_read = mmio.read
    reads: Reads = []

    def noted_read(offset: int) -> int:
        reads[-1].setdefault(offset, word := real_read(offset))
        return word

    for piece in pieces:
        way.arrive(piece)
        reads.append({})
        mmio.read = noted_read
        way.work(measured=False)
        mmio.read = real_read
    return reads


class _Memory:
    """As much of a `pynq.Device` as MMIO asks for."""

    def has_capability(self, name: str) -> bool:
        return name == "MEMORY_MAPPED"

    def mmap(self, base: int, length: int) -> Any:
        return np.zeros(length // 4, np.uint32)


class Rehearsed(FabricAndArm):
    def __init__(self, engine: OverlayEngine, window: int, reads: Reads) -> None:
        super().__init__(engine, window)
        engine.driver.mmio = MMIO(BASE_ADDRESS, 1 << ADDRESS_BITS, device=_Memory())
        self._reads = iter(reads)

    def arrive(self, frames: Frames) -> None:
        words = next(self._reads)
        self.engine.driver.mmio.array[np.array(list(words)) // 4] = list(words.values())
