"""The package's warnings."""

import inspect
import warnings


class SaddlepointWarning(UserWarning):
    """Something about the data or the solve that the caller should know.

    `kind` says what it is about, such as "psf_off_centre".
    """

    kind: str = ""


class ConvergenceWarning(SaddlepointWarning):
    """The solve ended before it reached its tolerance. `kind` is the report's status."""


def warn(kind: str, message: str, category: type[SaddlepointWarning] = SaddlepointWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warning = category(message)
    warning.kind = kind
    warnings.warn(warning, stacklevel=level)
