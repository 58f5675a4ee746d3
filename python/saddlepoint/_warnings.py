"""The package's warnings."""

import inspect
import warnings


class SaddlepointWarning(UserWarning):
    """Something about the data or the solve that the caller should know."""


class ConvergenceWarning(SaddlepointWarning):
    """The solve ended before it reached its tolerance."""


def warn(message: str, category: type[Warning] = SaddlepointWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
