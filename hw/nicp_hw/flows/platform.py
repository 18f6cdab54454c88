"""The PYNQ-Z1 and Z2 as an Amaranth platform: which header pin carries which port."""

from amaranth.build import Attrs, Pins, Resource
from amaranth.lib.io import SingleEndedPort
from amaranth_boards.arty_z7 import ArtyZ720Platform

from nicp.fabric.analog import VAUX

_LCD_PMOD_PINS = {"cs_n": 1, "mosi": 2, "sck": 4, "dc": 7, "reset_n": 8, "backlight": 9}
"""The top row follows Digilent's pinout for SPI. PMODB, since the Z2 shares PMODA with a header."""


def _port(name: str, pins: Pins, **attrs: str) -> Resource:
    return Resource(name, 0, pins, Attrs(IOSTANDARD="LVCMOS33", **attrs))


def _analog(side: str) -> Pins:
    return Pins(" ".join(f"vaux{n}_{side}" for n in VAUX.values()), dir="i", conn=("xadc", 0))


def _arduino(numbers: range, direction: str) -> Pins:
    return Pins(" ".join(f"io{n}" for n in numbers), dir=direction, conn=("ck_io", 0))


def _first(count: int, kind: str, direction: str) -> Pins:
    pins = [each.ios[0].names[0] for each in ArtyZ720Platform.resources if each.name == kind]
    return Pins(" ".join(pins[:count]), dir=direction)


class PynqPlatform(ArtyZ720Platform):
    """Both boards have the Arty Z7-20's chip and headers. Each resource is a port of the top."""

    default_clk = None
    resources = (
        _port("vaux_p", _analog("p")),
        _port("vaux_n", _analog("n")),
        _port("serial_rx", _arduino(range(10), "i"), PULLUP="true"),
        _port("dac", _arduino(range(10, 13), "o")),
        *(
            _port(f"lcd_{name}", Pins(str(pin), dir="o", conn=("pmod", 1)))
            for name, pin in _LCD_PMOD_PINS.items()
        ),
        _port("buttons", _first(2, "button", "i")),
        _port("leds", _first(3, "led", "o")),
    )


PART = f"{PynqPlatform.device}{PynqPlatform.package}-{PynqPlatform.speed}"


def board_ports() -> dict[str, SingleEndedPort]:
    """Every port that reaches a pin. The platform refuses a pin that is used twice."""
    platform = PynqPlatform()
    return {each.name: platform.request(each.name, dir="-") for each in PynqPlatform.resources}
