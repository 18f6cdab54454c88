"""Where samples come from: the XADC, or software."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from nicp.fabric.parameters import Timing
from nicp.fabric.registers import INJECT_DEPTH, Input
from nicp_hw.adc.decimator import Decimator
from nicp_hw.adc.scaler import Scaler
from nicp_hw.adc.xadc import DRP, XadcReader
from nicp_hw.parts.command_queue import CommandQueue
from nicp_hw.parts.layouts import FRAME


class FrontEnd(wiring.Component):
    """The ADC chain, a queue of injected frames, and the switch between them.

    The ADC chain always runs, so it has settled when it is selected. Its settings and counters are
    the ports of `reader` and `scaler`.
    """

    drp: Out(DRP)
    input: In(2)
    inject: In(stream.Signature(FRAME, always_ready=True))
    inject_dropped: Out(32)
    o: Out(stream.Signature(FRAME))

    def __init__(self, timing: Timing) -> None:
        self.reader = XadcReader(timing)
        self.decimator = Decimator(timing.decimation)
        self.scaler = Scaler()
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = self.reader
        m.submodules.decimator = self.decimator
        m.submodules.scaler = self.scaler
        m.submodules.queue = queue = CommandQueue(FRAME, INJECT_DEPTH)
        connect(m, flipped(self.drp), self.reader.drp)
        connect(m, self.reader.o, self.decimator.i)
        connect(m, self.decimator.o, self.scaler.i)

        connect(m, flipped(self.inject), queue.i)
        with m.If(queue.refused):
            m.d.sync += self.inject_dropped.eq(self.inject_dropped + 1)

        # A register after the switch keeps an offer steady even if `input` changes under it.
        m.d.comb += self.scaler.o.ready.eq(self.input != Input.ADC)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        for choice, source in ((Input.ADC, self.scaler.o), (Input.INJECTED, queue.o)):
            with m.If(~self.o.valid & (self.input == choice)):
                m.d.comb += source.ready.eq(1)
                m.d.sync += [self.o.payload.eq(source.payload), self.o.valid.eq(source.valid)]
        return m
