"""The ``partialid`` command."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from .._engine import VERSION
from ..errors import INTERRUPTED, PartialIdError
from ..wording import NEAREST_LETTERS, on_command_line

#: The module of each command, which is loaded only if that command is asked for.
_HOMES = {
    "aic": "aic",
    "calibrate": "calibrate",
    "check": "data",
    "compare": "compare",
    "demo": "demo",
    "design": "design",
    "fit": "fit",
    "map": "predict",
    "predict": "predict",
    "report": "results",
}


class _Commands(click.Group):
    """Turns whatever a user can put right into a message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_HOMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # Click suggests the nearest name among those that are loaded.
        for name in [cmd_name] if cmd_name in _HOMES else _HOMES:
            home = vars(import_module(f".{_HOMES[name]}", __name__)).values()
            self.add_command(
                next(c for c in home if isinstance(c, click.Command) and c.name == name)
            )
        return super().get_command(ctx, cmd_name)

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
        except KeyboardInterrupt:
            click.echo("\nAborted!", err=True)
            raise click.exceptions.Exit(INTERRUPTED) from None
        except (PartialIdError, OSError) as error:
            raise click.ClickException(str(error)) from None
        finally:
            on_command_line.reset(before)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="partialid")
def main() -> None:
    """Abundance, density and survival of wildlife that is only partly identified."""
