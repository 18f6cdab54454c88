"""The estimators, one a file, behind the interface of `base`."""

from collections.abc import Callable

from nicp.estimators.base import Estimator
from nicp.estimators.kashif import Kashif

METHODS: dict[str, Callable[[], Estimator]] = {"kashif": Kashif}
