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


def require_kind(name: str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    """For what comes from a caller's Python, where no parser has looked at it."""
    if not isinstance(value, kind):
        raise NicpError(f"{name} is {value!r:.40}: give {wanted}")
