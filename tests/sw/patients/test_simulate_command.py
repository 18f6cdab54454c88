import csv
import io

import numpy as np
import pytest

from nicp.patients.catalogue import load_patient
from virtual import FS, named

FORMAT_1 = """
format = 1
based_on = "child"
mains_hz = 60

[heart]
rate_bpm = 140

[[artefacts]]
kind = "abp_flush"
first_s = 12
duration_s = 2
"""


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_it_writes_signals_onsets_artefacts_and_a_plot(cli, tmp_path):
    status, _, _ = cli(
        "simulate", "artefacts", "--duration", 60, "--out", tmp_path / "a.csv", "--plot"
    )
    run = named("artefacts", 60)
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert status == 0
    assert (tmp_path / "a.csv").read_text().partition("\n")[0] == (
        "time[s],ABP[mmHg],CBFV[cm/s],CBFV_right[cm/s],ICP[mmHg],catheter[mmHg]"
    )
    expected = np.column_stack([np.arange(60 * FS) / FS, run.signals, run.catheter])
    assert np.abs(table - expected).max() < 0.0051
    onsets = rows((tmp_path / "a.onsets.csv").read_text())
    assert [float(row["onset_s"]) for row in onsets] == pytest.approx(run.onsets, abs=1e-4)
    assert (tmp_path / "a.artefacts.csv").read_text().splitlines()[:3] == [
        "start_s,end_s,kind",
        "22.000,23.500,cuff_plateau",
        "50.000,54.000,icp_drop",
    ]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_other_tools_read_the_binary_formats(cli, tmp_path):
    edfio, wfdb = pytest.importorskip("edfio"), pytest.importorskip("wfdb")
    for name in ("e.edf", "w.hea"):
        cli("simulate", "artefacts", "--duration", 60, "--out", tmp_path / name)
    run = named("artefacts", 60)
    expected = np.column_stack([run.signals, run.catheter])
    from_edf = np.column_stack([each.data for each in edfio.read_edf(tmp_path / "e.edf").signals])
    assert np.abs(from_edf - expected).max() < 0.02
    assert np.abs(wfdb.rdrecord(tmp_path / "w").p_signal - expected).max() < 0.02


def test_the_file_is_analysed_with_the_true_icp_as_reference(cli, tmp_path):
    cli("simulate", "artefacts", "--duration", 70, "--out", tmp_path / "a.csv")
    last = rows(cli("analyze", tmp_path / "a.csv")[1])[-1]
    window = slice(*(round(float(last[edge]) * FS) for edge in ("start_s", "time_s")))
    truth = named("artefacts", 70).icp[window].mean()
    assert float(last["icp_mmhg"]) == pytest.approx(truth, abs=0.2)
    assert float(last["lag_s"]) == pytest.approx(0.65, abs=0.02)


def test_a_patient_file_of_format_1_changes_only_what_it_names(cli, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(FORMAT_1)
    assert load_patient(str(path)).brain == load_patient("child").brain
    assert cli("simulate", path, "--duration", 60, "--out", tmp_path / "m.csv")[0] == 0
    assert len(rows((tmp_path / "m.onsets.csv").read_text())) == pytest.approx(140, abs=2)
    assert len(rows((tmp_path / "m.artefacts.csv").read_text())) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "upgrade nicp"),
        ("based_on = 'mine.toml'", "based_on is 'mine.toml': choose"),
        ("based_on = [1]", "based_on is [1]: choose"),
        ("[heart]\nrate_bpm = 500", "heart.rate_bpm is 500: give 30 to 200"),
        ("[heart]\nrate = 60", "there is no setting 'heart.rate'"),
        ("[brain]\ncushing = 1", "give true or false"),
        ("mains_hz = 55", "give 50 or 60"),
        ("artefacts = [{kind = 'x', first_s = 1, duration_s = 1}]", "there is no artefact 'x'"),
        ("artefacts = [{kind = 'icp_drop', first_s = 1}]", "duration_s is missing"),
        ("artefacts = [{kind = 'icp_drop', first_s = 1, duration_s = 9, every_s = 9}]", "80 %"),
        ("[heart", "correct the TOML"),
    ],
)
def test_a_bad_patient_file_is_named_with_its_fault(cli, tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    status, _, error = cli("simulate", path, "--out", tmp_path / "m.csv")
    assert status == 2
    assert str(path) in error and message in error and error.count("\n") == 1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nobody"], "choose arrhythmia, artefacts"),
        (["normal", "--seed", "-1"], "whole number"),
        (["normal", "--duration", "0"], "from 1 s to a week"),
        (["normal", "--duration", "1e9"], "from 1 s to a week"),
    ],
)
def test_bad_arguments_are_refused(cli, tmp_path, arguments, message):
    status, _, error = cli("simulate", *arguments, "--out", tmp_path / "x.csv")
    assert status == 2 and message in error


def test_a_side_file_is_overwritten_only_by_force(cli, tmp_path):
    onsets = tmp_path / "x.onsets.csv"
    onsets.write_text("mine")
    command = ["simulate", "normal", "--duration", 1, "--out", tmp_path / "x.csv", "--plot"]
    assert cli(*command)[0] == 2
    assert list(tmp_path.iterdir()) == [onsets] and onsets.read_text() == "mine"
    assert cli(*command, "--force")[0] == 0
    assert onsets.read_text().startswith("onset_s,kind\n")
