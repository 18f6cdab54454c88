import numpy as np
import pytest

import nicp
from circuits import FS, patient


@pytest.mark.parametrize(
    ("abp", "cbfv", "fs", "cause"),
    [
        (np.zeros(10), np.zeros(11), FS, "equally long"),
        (np.zeros((10, 2)), np.zeros((10, 2)), FS, "one-dimensional"),
        (["high"], [1.0], FS, "abp must hold numbers"),
        (np.zeros(10), np.zeros(10), 5, "5 Hz"),
        (np.zeros(10), np.zeros(10), float("nan"), "nan Hz"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(abp, cbfv, fs, cause):
    with pytest.raises(nicp.NicpError, match=cause):
        nicp.analyze(abp, cbfv, fs)


def test_empty_arrays_give_no_rows():
    assert nicp.analyze([], [], FS) == []
    assert nicp.find_beats([], 100) == []


def test_invasive_icp_is_reported_and_changes_no_estimate():
    abp, cbfv = patient(70)
    blind = nicp.analyze(abp, cbfv, FS)
    told = nicp.analyze(abp, cbfv, FS, icp=np.full(len(abp), 33.0))
    assert told[-1].icp_mmhg == pytest.approx(33.0)
    assert blind[-1].nicp_mmhg is not None
    assert [row.nicp_mmhg for row in told] == [row.nicp_mmhg for row in blind]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: nicp.Settings(anchor=(70, 20)), "anchor"),
        (lambda: nicp.Settings(height_cm="3"), "height_cm"),
        (lambda: nicp.Settings(method=["rlc"]), "method"),
        (lambda: nicp.Settings(pulse={}), "pulse"),
        (lambda: nicp.Anchor(time_s="70", icp_mmhg=20), "time"),
        (lambda: nicp.analyze([], [], "125"), "fs"),
        (lambda: nicp.analyze([], [], FS, settings={}), "settings"),
        (lambda: nicp.load_settings(None), "path"),
    ],
)
def test_a_wrong_type_is_refused_by_name(call, name):
    with pytest.raises(nicp.NicpError, match=f"{name} is"):
        call()


def test_numbers_may_be_floats_or_numpys():
    assert nicp.Settings(window=30.0).window_span == nicp.Settings(window=30).window_span
    assert (
        nicp.analyze([], [], np.int64(100), settings=nicp.Settings(height_cm=np.float32(2))) == []
    )


def test_every_public_name_is_there():
    assert [getattr(nicp, name).__name__ for name in nicp.__all__] == nicp.__all__
    assert set(nicp.__all__) <= set(dir(nicp))
    assert not hasattr(nicp, "Source")
