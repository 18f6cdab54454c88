"""A pytest plugin for .ci/arm-side: skips each test that reaches for what a board cannot have."""

import sys

import pytest

LAPTOP_ONLY = {"amaranth", "edfio", "h5py", "nicp_hw", "nicp_sim", "pyedflib", "wfdb"}


class SkipOnImport:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in LAPTOP_ONLY:
            pytest.skip(f"{name} is not on the board", allow_module_level=True)


sys.meta_path.insert(0, SkipOnImport)
