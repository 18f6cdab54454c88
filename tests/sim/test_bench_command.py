"""What `make sim` leaves for a CI server and for a waveform viewer."""

from xml.etree import ElementTree

import pytest

pytest.importorskip("cocotb")

from nicp import NicpError
from nicp_sim.testbenches.__main__ import main


def test_chosen_tests_give_junit_xml_and_waveforms(tmp_path):
    assert main(["peripherals", "--tests", "spi", "--waves", "--build", str(tmp_path)]) == 0
    cases = list(ElementTree.parse(tmp_path / "sim" / "junit.xml").iter("testcase"))
    assert cases and all("spi" in case.get("name") for case in cases)
    names, changes = (tmp_path / "sim/peripherals/dump.vcd").read_text().split("$enddefinitions")
    assert " clk " in names and changes.count("\n#") > 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["lcd"], "no bench lcd"), (["--tests", "("], "regular"), (["--record", "no.csv"], "no such")],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(NicpError, match=cause):
        main(arguments)
