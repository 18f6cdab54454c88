"""Everything that has an address: the registers, and a window on each ring."""

from collections.abc import Sequence

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nicp.fabric.records import RING_WINDOW_BYTES, Ring
from nicp.fabric.registers import REGISTER_WINDOW_BYTES, REGISTERS, Access
from nicp_hw.bus.axi_lite import BUS

_REGISTER_BITS = (REGISTER_WINDOW_BYTES // 4 - 1).bit_length()
_WINDOW_BITS = (RING_WINDOW_BYTES // 4 - 1).bit_length()


class AddressMap(wiring.Component):
    """A port for each of `REGISTERS`, and `NAME_address` and `NAME_data` for each ring.

    A command register also has `NAME_strobe`, high for a clock once its new value is in place.
    An address that belongs to nothing reads as 0 and ignores writes.
    """

    def __init__(self, rings: Sequence[Ring]) -> None:
        self._rings = rings
        members = {"bus": In(BUS)}
        for name, register in REGISTERS.items():
            members[name] = (In if register.access is Access.READ else Out)(register.bits)
            if register.access is Access.COMMAND:
                members[f"{name}_strobe"] = Out(1)
        for ring in rings:
            members[f"{ring.name}_address"] = Out(_WINDOW_BITS)
            members[f"{ring.name}_data"] = In(32)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._decode_writes(m)
        self._decode_reads(m)
        return m

    def _decode_writes(self, m: Module) -> None:
        bus = self.bus
        for name, register in REGISTERS.items():
            if register.access is Access.READ:
                continue
            selected = bus.write & (bus.write_word == register.offset // 4)
            for byte in range(-(-register.bits // 8)):
                bits = slice(8 * byte, 8 * byte + 8)
                with m.If(selected & bus.write_bytes[byte]):
                    m.d.sync += getattr(self, name)[bits].eq(bus.write_data[bits])
            if register.access is Access.COMMAND:
                m.d.sync += getattr(self, f"{name}_strobe").eq(selected)

    def _decode_reads(self, m: Module) -> None:
        word = self.bus.read_word
        register_data = Signal(32)
        m.d.sync += [register_data.eq(0), self.bus.read_data.eq(register_data)]
        with m.If(word[_REGISTER_BITS:] == 0), m.Switch(word[:_REGISTER_BITS]):
            for name, register in REGISTERS.items():
                with m.Case(register.offset // 4):
                    m.d.sync += register_data.eq(getattr(self, name))
        for ring in self._rings:
            offset = word[:_WINDOW_BITS]
            selected = Signal(name=f"{ring.name}_selected")
            in_window = word[_WINDOW_BITS:] == ring.base // RING_WINDOW_BYTES
            m.d.comb += getattr(self, f"{ring.name}_address").eq(offset)
            m.d.sync += selected.eq(in_window & (offset < ring.slots * ring.words))
            with m.If(selected):
                m.d.sync += self.bus.read_data.eq(getattr(self, f"{ring.name}_data"))
