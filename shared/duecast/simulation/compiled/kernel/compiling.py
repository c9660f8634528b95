"""How Numba compiles the kernel. This is the only module that uses a private feature of Numba.

The feature is `_nrt=False`, which stops Numba counting references to arrays. The kernel allocates nothing,
so it needs no counts, and they cost more than the simulation: `python -m benchmarks.kernel numba`.
Under a version of Numba that it has not been tried with, or with DUECAST_PUBLIC_NUMBA=1, the kernel is
compiled without it, and gives the same results more slowly.

With Numba's own NUMBA_BOUNDSCHECK=1, an index outside an array raises IndexError.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# The versions, as (major, minor), under which the tests have passed with the private feature.
TRIED_VERSIONS = {(0, 68)}


def options_for(version: tuple[int, int], public_only: bool) -> dict[str, Any]:
    """Numba's options for every function of the kernel."""
    options: dict[str, Any] = {"error_model": "numpy"}  # A division is not tested for zero.
    if version in TRIED_VERSIONS and not public_only:
        options["_nrt"] = False
    return options


_major, _minor = map(int, numba.__version__.split(".")[:2])
OPTIONS = options_for((_major, _minor), public_only=os.environ.get("DUECAST_PUBLIC_NUMBA") == "1")


def compiled(function: F) -> F:
    """Let the kernel call this function. Called from Python, it stays plain Python."""
    return register_jitable(forceinline=False, **OPTIONS)(function)


def inlined(function: F) -> F:
    """As `compiled`, for the hot path, where passing the whole `State` would cost more than the work."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def pasted(function: F) -> F:
    """Compile this function only as part of its caller, which saves compiling what it calls twice."""
    return cast(F, numba.njit(inline="always", **OPTIONS)(function))
