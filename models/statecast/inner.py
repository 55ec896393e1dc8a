"""Decorators for kernels that only other kernels call, and that allocate nothing.

They get no entry from Python, which for arguments as large as a model's is most of the time spent compiling,
and they count no references, which makes a view of an array's row free.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from statecast.compiled import kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": {"contract"}}


def inner(function: _Function) -> _Function:
    """For one that is long, or seldom run."""
    return kernel(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """For one that does less work, on a small model, than passing its arguments would."""
    return kernel(**_OPTIONS, forceinline=True)(function)


def without_dispatch(function: _Function) -> _Function:
    """A compiled kernel's only version, for arguments of the types that it has already been called with.

    Working out the types of a model's arrays takes longer than filtering a small one.
    """
    versions = list(getattr(function, "overloads", {}).values())
    return versions[0].entry_point if len(versions) == 1 else function
