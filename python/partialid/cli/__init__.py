"""The ``partialid`` command."""

from __future__ import annotations

import io
import sys
from typing import Any

import click

from .._engine import VERSION
from ..errors import PartialIdError, on_command_line
from ..wording import NEAREST_LETTERS
from .calibrate import calibrate
from .compare import compare
from .data import check
from .demo import demo
from .fit import fit
from .results import report


class _Commands(click.Group):
    """Turns whatever a user can put right into a message and an exit status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors=NEAREST_LETTERS)
        # On Windows, click would take the formula ~c for the home folder of a user called c.
        return super().main(*arguments, **{"windows_expand_args": False, **options})

    def invoke(self, ctx: click.Context) -> Any:
        before = on_command_line.set(True)
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (PartialIdError, OSError) as error:
            raise click.ClickException(str(error)) from None
        finally:
            on_command_line.reset(before)


@click.group(
    cls=_Commands,
    commands=[calibrate, check, compare, demo, fit, report],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="partialid")
def main() -> None:
    """Abundance, density and survival of wildlife that is only partly identified."""
