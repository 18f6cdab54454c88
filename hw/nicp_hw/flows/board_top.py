"""The module that Vivado places in the block design: the core, the XADC, and the pins."""

import re

from amaranth import ClockDomain, Module
from amaranth.back import verilog
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In, Out, connect

from nicp.fabric.parameters import BOARD_TIMING
from nicp.fabric.registers import CORE_NAME
from nicp_hw.axi_lite import AXI_LITE, forward_axi
from nicp_hw.core import Core
from nicp_hw.flows.platform import PynqPlatform, board_ports
from nicp_hw.xadc import Xadc

_ZEROED_MEMORY = re.compile(r"^  initial begin\n(?:    .+\[\d+\] = \d+'[dh]0+;\n)+  end\n", re.M)


class BoardTop(wiring.Component):
    """Has the AXI4-Lite slave with its clock and reset, and a port for each of the platform's."""

    def __init__(self) -> None:
        self._pins = {
            name: (In if port.direction is io.Direction.Input else Out)(len(port))
            for name, port in board_ports().items()
        }
        super().__init__({"s_axi_aclk": In(1), "s_axi_aresetn": In(1), **AXI_LITE, **self._pins})
        self._describe_interfaces()

    def _describe_interfaces(self) -> None:
        """The attributes of UG994, so that Vivado need not guess from the names."""
        for name in AXI_LITE:
            signal = name.removeprefix("s_axi_").upper()
            getattr(self, name).attrs["X_INTERFACE_INFO"] = (
                f"xilinx.com:interface:aximm:1.0 s_axi {signal}"
            )
        self.s_axi_aclk.attrs.update(
            X_INTERFACE_INFO="xilinx.com:signal:clock:1.0 s_axi_aclk CLK",
            X_INTERFACE_PARAMETER="ASSOCIATED_BUSIF s_axi, ASSOCIATED_RESET s_axi_aresetn",
        )
        self.s_axi_aresetn.attrs.update(
            X_INTERFACE_INFO="xilinx.com:signal:reset:1.0 s_axi_aresetn RST",
            X_INTERFACE_PARAMETER="POLARITY ACTIVE_LOW",
        )
        for name in self._pins:
            getattr(self, name).attrs["X_INTERFACE_IGNORE"] = "true"

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.d.comb += [sync.clk.eq(self.s_axi_aclk), sync.rst.eq(~self.s_axi_aresetn)]
        m.submodules.core = core = Core(BOARD_TIMING)
        m.submodules.xadc = xadc = Xadc(BOARD_TIMING)
        connect(m, core.drp, xadc.drp)
        forward_axi(m, self, core)
        for name, member in self._pins.items():
            pin, inside = getattr(self, name), getattr(xadc if "vaux" in name else core, name)
            m.d.comb += inside.eq(pin) if member.flow == In else pin.eq(inside)
        return m


def board_verilog() -> str:
    text = verilog.convert(
        BoardTop(),
        name=CORE_NAME,
        platform=PynqPlatform(),
        emit_src=False,
        strip_internal_attrs=True,
    )
    # Xilinx memories start as zeros anyway, and the tools are slow to read 100,000 lines of them.
    return _ZEROED_MEMORY.sub("", text)
