"""The part of a job's docstring that comes from the library's table of options."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, get_args

from . import _native

_Function = TypeVar("_Function", bound=Callable[..., Any])


def documented(function: _Function) -> _Function:
    """Describe the options that the function takes. It has the name of its job."""
    parameters = inspect.signature(function).parameters
    (options,) = get_args(parameters["options"].annotation)
    # Under `python -OO` there are no docstrings.
    lines = [inspect.cleandoc(function.__doc__ or ""), "", "Other Parameters", "----------------"]
    for name, kind, text in _native.describe(function.__name__):
        if name in parameters or name in options.__optional_keys__:
            lines += [f"{name} : {kind}", textwrap.indent(textwrap.fill(text, 92), "    ")]
    function.__doc__ = "\n".join(lines)
    return function
