"""`make sim`: its output files, its refusals, and the limit on coverage."""

from xml.etree import ElementTree

import pytest

pytest.importorskip("cocotb")

from nicp.errors import NicpError
from nicp_sim.testbenches.__main__ import main
from nicp_sim.testbenches.coverage import CoverPoint, report


@pytest.mark.parametrize(("hit", "passes"), [(95, True), (94, False)])
def test_line_coverage_under_95_percent_fails_whatever_the_toggles(tmp_path, hit, passes):
    points = {CoverPoint("line", "Block", f"line {n}"): n < hit for n in range(100)}
    points |= {CoverPoint("toggle", "Block", f"bit {n}"): not passes for n in range(100)}
    assert report(points, tmp_path / "holes") == passes
    assert (tmp_path / "holes").read_text().count("line\t") == 100 - hit


def test_no_coverage_at_all_fails(tmp_path):
    assert not report({}, tmp_path / "holes")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["uart"], "there is no bench uart"),
        (["--tests", "("], "give a regular expression"),
        (["--record", "absent.csv"], "absent.csv: no such file"),
    ],
)
def test_bad_arguments_are_refused_before_a_build(tmp_path, arguments, cause):
    with pytest.raises(NicpError, match=cause):
        main([*arguments, "--build", str(tmp_path)])
    assert not list(tmp_path.iterdir())


def test_chosen_tests_give_junit_xml_and_waveforms(tmp_path):
    assert main(["peripherals", "--tests", "spi", "--waves", "--build", str(tmp_path)]) == 0
    cases = list(ElementTree.parse(tmp_path / "sim" / "junit.xml").iter("testcase"))
    assert cases and all("spi" in case.get("name") for case in cases)
    names, changes = (tmp_path / "sim/peripherals/dump.vcd").read_text().split("$enddefinitions")
    assert " clk " in names and changes.count("\n#") > 100
