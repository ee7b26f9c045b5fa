"""Starts the ``partialid`` command. ``python -m partialid`` is the same."""

import gc
import os
import sys
from itertools import pairwise

from .errors import INTERRUPTED


def _limit_threads(arguments: list[str]) -> None:
    """NumPy and Polars size their pools once, as they load, which is before flags are parsed."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    asked = [value for flag, value in pairwise(words) if flag == "--threads"]
    if asked and asked[-1].isdecimal() and int(asked[-1]) > 0:
        os.environ["POLARS_MAX_THREADS"] = asked[-1]
    # The matrices here are too small to gain from threads that spin while they wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def run() -> None:
    try:
        _limit_threads(sys.argv[1:])
        # Loading the libraries makes a great many objects and next to no garbage.
        gc.set_threshold(500_000)
        from .cli import main

        main(prog_name="partialid")
    except BaseException as error:
        # A compiled library that is interrupted while it loads raises an error of its own.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__context__
        if cause is None or isinstance(error, SystemExit):
            raise
        print("\nAborted!", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        # Python would otherwise search all those objects for garbage as it ends.
        gc.freeze()


if __name__ == "__main__":
    run()
