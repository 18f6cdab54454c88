"""The whole core: the datapath, the rings, and the bus."""

from collections.abc import Sequence

from amaranth import Cat, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import Out, connect, flipped

from nicp.fabric.parameters import Timing
from nicp.fabric.records import BEATS, ONSETS, RINGS, SAMPLES, Ring
from nicp.fabric.registers import ADC_CONFIG_REGISTERS, CORE_ID, CORE_VERSION, channel_register
from nicp.fabric.samples import PULSED, SAMPLE_BITS, Channel
from nicp_hw.accumulator import Accumulator
from nicp_hw.address_map import AddressMap
from nicp_hw.axi_lite import AXI_LITE, AxiLiteSlave, forward_axi
from nicp_hw.delay_lines import DelayLines
from nicp_hw.front_end import FrontEnd
from nicp_hw.lowpass import LowPass
from nicp_hw.onsets import Onsets
from nicp_hw.ring import RecordRing
from nicp_hw.sample_tap import SampleTap
from nicp_hw.xadc import DRP

LATENCY_CLOCKS = 680
"""The most clocks from a sample at the input switch to the last word of any record it completes."""


class Core(wiring.Component):
    """Vendor-neutral: the XADC primitive connects to `drp` from outside.

    front end -> sample tap -> low-pass -> onsets -> delay lines -> accumulator
                     |                       |                          |
                samples ring            onsets ring                 beats ring
    """

    def __init__(self, timing: Timing, rings: Sequence[Ring] = RINGS) -> None:
        self._timing, self._rings = timing, rings
        super().__init__({**AXI_LITE, "drp": Out(DRP)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.front_end = front_end = FrontEnd(self._timing)
        m.submodules.sample_tap = sample_tap = SampleTap()
        m.submodules.lowpass = lowpass = LowPass()
        m.submodules.onsets = onsets = Onsets()
        m.submodules.delay_lines = delay_lines = DelayLines()
        m.submodules.accumulator = accumulator = Accumulator()
        connect(m, flipped(self.drp), front_end.drp)
        connect(m, front_end.o, sample_tap.i)
        connect(m, sample_tap.o, lowpass.i)
        connect(m, lowpass.o, onsets.i)
        connect(m, onsets.o, delay_lines.i)
        connect(m, delay_lines.o, accumulator.i)

        registers = self._add_bus(m)
        m.d.comb += [
            registers.id.eq(CORE_ID),
            registers.version.eq(CORE_VERSION),
            registers.adc_divider.eq(self._timing.adc_divider),
            registers.decimation.eq(self._timing.decimation),
            registers.samples_done.eq(accumulator.samples_done),
        ]
        _control_front_end(m, registers, front_end)
        _control_delay_lines(m, registers, delay_lines)
        writers = {
            SAMPLES.name: sample_tap.words,
            ONSETS.name: onsets.words,
            BEATS.name: accumulator.words,
        }
        for ring in self._rings:
            _add_ring(m, registers, ring, writers[ring.name])
        return m

    def _add_bus(self, m: Module) -> AddressMap:
        m.submodules.slave = slave = AxiLiteSlave()
        m.submodules.registers = registers = AddressMap(self._rings)
        connect(m, slave.bus, registers.bus)
        forward_axi(m, self, slave)
        return registers


def _control_front_end(m: Module, registers: AddressMap, front_end: FrontEnd) -> None:
    reader, scaler = front_end.reader, front_end.scaler
    m.d.comb += [
        front_end.input.eq(registers.input),
        front_end.inject.valid.eq(registers.inject_flags_strobe),
        registers.inject_dropped.eq(front_end.inject_dropped),
        scaler.enabled.eq(registers.adc_channels),
        registers.adc_scans.eq(reader.scans),
        registers.adc_dropped.eq(scaler.dropped),
    ]
    for address, word in zip(ADC_CONFIG_REGISTERS, reader.configuration, strict=True):
        m.d.comb += getattr(registers, f"adc_config_{address:x}").eq(word)
    injected = Cat(registers.inject_low, registers.inject_high)
    for at, channel in enumerate(Channel):
        sample = front_end.inject.payload[at]
        m.d.comb += [
            scaler.gains[at].eq(getattr(registers, channel_register("gain", channel))),
            scaler.offsets[at].eq(getattr(registers, channel_register("offset", channel))),
            sample.value.eq(injected.word_select(at, SAMPLE_BITS)),
            sample.missing.eq(registers.inject_flags[at]),
            sample.clipped.eq(registers.inject_flags[16 + at]),
        ]


def _control_delay_lines(m: Module, registers: AddressMap, delay_lines: DelayLines) -> None:
    setting = delay_lines.setting
    delays = (getattr(registers, channel_register("delay", channel)) for channel in PULSED)
    m.d.comb += [
        setting.payload.delays.eq(Cat(delays)),
        setting.payload.at_sample.eq(registers.delay_at),
        setting.valid.eq(registers.delay_at_strobe),
        registers.delay_applied_at.eq(delay_lines.applied_at),
    ]


def _add_ring(m: Module, registers: AddressMap, ring: Ring, words: stream.Interface) -> None:
    m.submodules[f"{ring.name}_ring"] = store = RecordRing(slots=ring.slots, words=ring.words)
    connect(m, words, store.i)
    for name in ("released", "address"):
        m.d.comb += getattr(store, name).eq(getattr(registers, f"{ring.name}_{name}"))
    for name in ("written", "dropped", "data"):
        m.d.comb += getattr(registers, f"{ring.name}_{name}").eq(getattr(store, name))
