"""The one error that users are meant to see."""

import importlib
from types import ModuleType


class NicpError(Exception):
    """Bad input or a missing prerequisite. The message is one line: the cause and the remedy."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NicpError(
            f"this needs the package {error.name or module}: "
            f"in a clone of nicp, run pip install '.[{extra}]'"
        ) from error
