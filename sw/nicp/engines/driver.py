"""The PYNQ driver of the core: registers by name, and rings as records. It keeps no state."""

from typing import ClassVar

import numpy as np
from pynq import DefaultIP

from nicp.fabric.records import Records, Ring
from nicp.fabric.registers import CORE_VLNV, REGISTERS

_WORD = 0xFFFF_FFFF


class CoreDriver(DefaultIP):
    bindto: ClassVar[list[str]] = [CORE_VLNV]

    def get(self, register: str) -> int:
        return self.mmio.read(REGISTERS[register].offset)

    def set(self, register: str, value: int) -> None:
        # MMIO takes no numpy integers, and on some paths no negative ones.
        self.mmio.write(REGISTERS[register].offset, int(value) & _WORD)

    def unread(self, ring: Ring) -> Records:
        """The records written and not yet released."""
        first = self.get(f"{ring.name}_released")
        count = (self.get(f"{ring.name}_written") - first) & _WORD
        size = ring.dtype.itemsize
        # Word by word: a slice copy would leave the width of each bus access to libc.
        read = self.mmio.read
        words = [
            read(offset)
            for number in range(first, first + count)
            for start in [ring.base + number % ring.slots * size]
            for offset in range(start, start + size, 4)
        ]
        return np.array(words, "<u4").view(ring.dtype)

    def release(self, ring: Ring, count: int) -> None:
        """Let the fabric reuse the slots of the oldest `count` records."""
        if count:
            self.set(f"{ring.name}_released", self.get(f"{ring.name}_released") + count)
