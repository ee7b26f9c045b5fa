"""The Python side of the R package: one request in, and its value and conditions out."""

from __future__ import annotations

import ctypes
import inspect
import os
import signal
import sysconfig
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from partialid import DataError, Histories, ModelError, PartialIdError, PartialIdWarning, Survey
from partialid.wording import suggest

from .advice import in_r, literal
from .inbound import Wire, decode, member, members
from .outbound import encode

_CLASSES = {DataError: "partialid_data_error", ModelError: "partialid_model_error"}


def _describe(value: Any) -> str:
    if inspect.ismodule(value):
        return "\n".join(members(value))
    if not callable(value):
        return in_r(repr(value))
    given = inspect.signature(value).parameters.values()
    shown = [
        "..."
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        else each.name + (f" = {literal(each.default)}" if repr(each.default)[0] != "<" else "")
        for each in given
    ]
    name = getattr(value, "__name__", "function")
    return in_r(f"{name}({', '.join(shown)})\n\n{inspect.getdoc(value) or ''}".strip())


def _call(target: Callable[..., object], arguments: Any) -> object:
    positional, named = arguments.for_call(target)
    signature = inspect.signature(target)
    try:
        signature.bind(*positional, **named)
    except TypeError as error:
        valid = signature.parameters
        open_ended = any(each.kind is each.VAR_KEYWORD for each in valid.values())
        for name in () if open_ended else (name for name in named if name not in valid):
            raise PartialIdError(
                f"{target.__name__} has no argument {name!r}. {suggest(name, valid)}"
            ) from None
        raise PartialIdError(f"{target.__name__}: {error}.") from None
    result = target(*positional, **named)
    if isinstance(result, Survey | Histories):
        _warn_of_baselines([*positional, *named.values()], result.ledger)
    return result


def _warn_of_baselines(given: Sequence[object], ledger: pl.DataFrame) -> None:
    covariates = ledger.filter(use="covariate")["column"].to_list()
    for column in (column for each in given if isinstance(each, pl.DataFrame) for column in each):
        if column.name in covariates and isinstance(column.dtype, pl.Enum):
            levels = column.dtype.categories.to_list()
            if levels and levels[0] != min(levels):
                warnings.warn(
                    f"The first level of {column.name!r} is {levels[0]!r}, but levels are sorted, "
                    f"so its baseline will be {min(levels)!r}. To keep yours, write "
                    f'relevel({column.name}, "{levels[0]}") in a formula.',
                    PartialIdWarning,
                    stacklevel=1,
                )


_OPERATIONS: dict[str, Callable[..., object]] = {
    "call": _call,
    "describe": _describe,
    "get": member,
    "is_callable": lambda owner, name: callable(member(owner, name)),
    "members": members,
}


@contextmanager
def own_library_first() -> Iterator[None]:
    """R puts the system's libraries first, where a study's workers may find another libpython."""
    if paths := os.environ.get("LD_LIBRARY_PATH"):
        os.environ["LD_LIBRARY_PATH"] = f"{sysconfig.get_config_var('LIBDIR')}:{paths}"
    try:
        yield
    finally:
        if paths:
            os.environ["LD_LIBRARY_PATH"] = paths


@contextmanager
def own_interrupts() -> Iterator[None]:
    """Older versions of reticulate handle Ctrl-C by running R code, which now and then takes the
    interrupt itself, jumps over Python's frames and crashes. Python's own handler stands in."""
    theirs = signal.getsignal(signal.SIGINT)
    if os.name != "posix" or getattr(theirs, "__module__", "") != "rpytools.signals":
        yield
        return
    # `signal.signal` also replaces the handler in C, through which R hears of an interrupt.
    pointer, number = ctypes.c_void_p, ctypes.c_int
    get = ctypes.PYFUNCTYPE(pointer, number)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(pointer, number, pointer)(("PyOS_setsig", ctypes.pythonapi))
    in_c = get(signal.SIGINT)
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    finally:
        signal.signal(signal.SIGINT, theirs)
        put(signal.SIGINT, in_c)


def serve(operation: str, request: Sequence[Wire]) -> Wire:
    """Raises nothing: R makes conditions of the reply's warnings, error and interruption."""
    reply: Wire
    with own_library_first(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            with own_interrupts():
                reply = {"value": encode(_OPERATIONS[operation](*map(decode, request)))}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except Exception as error:
            ours = isinstance(error, PartialIdError)
            kinds = [name for kind, name in _CLASSES.items() if isinstance(error, kind)]
            reply = {
                "error": in_r(str(error)) if ours else f"{type(error).__name__}: {error}",
                "classes": [*kinds, "partialid_error"],
                "traceback": traceback.format_exc(),
            }
    return reply | {"warnings": list(dict.fromkeys(in_r(str(each.message)) for each in caught))}
