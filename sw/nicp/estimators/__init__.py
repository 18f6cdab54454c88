"""The estimators, one a file, behind the interface of `base`."""

from collections.abc import Callable
from functools import partial

from nicp.estimators.base import Estimator
from nicp.estimators.bayes import Bayes
from nicp.estimators.fvd import DiastolicVelocity
from nicp.estimators.hwang import Hwang, high_frequency_lead, low_frequency_match
from nicp.estimators.kashif import Kashif
from nicp.estimators.pi import PulsatilityIndex
from nicp.estimators.rlc import Rlc
from nicp.estimators.spectral import Spectral

METHODS: dict[str, Callable[[], Estimator]] = {
    "rlc": Rlc,
    "kashif": Kashif,
    "hwang": Hwang,
    "hwang-low": partial(Hwang, low_frequency_match),
    "hwang-high": partial(Hwang, high_frequency_lead),
    "spectral": Spectral,
    "bayes": Bayes,
    "fvd": DiastolicVelocity,
    "pi": PulsatilityIndex,
}
