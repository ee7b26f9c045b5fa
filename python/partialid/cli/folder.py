"""A folder that a command writes its results to, without harm to what is there.

New files are made in a folder of their own inside it, and moved into place together. They replace
only files that the folder's record lists, and only those that were there when the command began.
"""

import itertools
import os
import shutil
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import click

from ..errors import PartialIdError
from ..io.results_record import RECORD, file_digest, our_files, record_text
from ..results.files import Inputs, PathLike, as_path, require_unused

_LOCK, _DRAFT = ".partialid-lock", "unfinished"
#: Seconds to wait while another command moves its files into place.
_PATIENCE = 10


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Makes every move, or none."""
    made = []
    try:
        for source, target in moves:
            source.replace(target)
            made.append((target, source))
    except BaseException:
        for target, source in reversed(made):
            target.replace(source)
        raise


@contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """Lets a command that is told to end tidy up first. Only the main thread gets signals."""
    with ExitStack() as stack:
        with suppress(ValueError):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


class Destination:
    """Refuses a folder that cannot be written to, or where ``names`` are not free to be used."""

    def __init__(
        self, folder: PathLike, names: Sequence[str], *, overwrite: bool, inputs: Inputs
    ) -> None:
        self.folder = folder = as_path(folder)
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise PartialIdError(
                f"{nearest} is not a folder. Choose another place for the results."
            )
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PartialIdError(f"You may not write in {nearest}. Choose another folder.")
        #: The results that are there, as this command last saw them.
        self.earlier = our_files(folder)
        self._inputs = inputs
        for name in names:
            require_unused(folder / name, inputs)
        self._require_free(names)
        if self.earlier and not overwrite:
            raise PartialIdError(
                f"{folder} already holds results ({', '.join(sorted(self.earlier))}). Choose "
                "another folder, or add --overwrite to replace them."
            )

    def is_taken(self, name: str) -> bool:
        """Whether the user has a file of this name there."""
        return name not in self.earlier and os.path.lexists(self.folder / name)

    def _require_free(self, names: Sequence[str]) -> None:
        if taken := [name for name in names if self.is_taken(name)]:
            raise PartialIdError(
                f"{self.folder} holds {', '.join(taken)}, which partialid did not write, or which "
                "has been changed since. It is never replaced: move it, or choose another folder."
            )

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A new folder to write in. What is not published from it stays there, as results."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for number in itertools.count(1):
                draft = self.folder / (_DRAFT if number == 1 else f"{_DRAFT}-{number}")
                with suppress(FileExistsError):
                    draft.mkdir()
                    break
            try:
                with _ending_like_ctrl_c():
                    yield draft
            finally:
                self._leave(draft)
        except OSError as error:
            raise PartialIdError(
                f"Cannot write {error.filename}: {error.strerror}. Close it if another program has "
                "it open, or choose another folder."
            ) from error

    def _leave(self, draft: Path) -> None:
        if files := [path for path in draft.iterdir() if path.is_file() and path.name != RECORD]:
            digests = {path.name: file_digest(path) for path in files}
            (draft / RECORD).write_text(record_text(digests), "utf-8")
            click.echo(
                f"\nWhat {self.folder} held is as it was. The new files are in {draft}.", err=True
            )
        else:
            shutil.rmtree(draft)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock, deadline = self.folder / _LOCK, time.monotonic() + _PATIENCE
        while True:
            with suppress(FileExistsError):
                lock.mkdir()
                break
            if time.monotonic() > deadline:
                raise PartialIdError(
                    f"Another command is writing in {self.folder}. If none is, delete {lock}."
                )
            time.sleep(0.05)
        try:
            yield
        finally:
            lock.rmdir()

    def publish(self, draft: Path, *, adding: bool = False) -> list[Path]:
        """Moves the draft's files in, in place of the earlier results or ``adding`` to them.

        Returns the paths of all the results, and of their record.
        """
        new = {path.name: file_digest(path) for path in draft.iterdir() if path.is_file()}
        with self._locked():
            if our_files(self.folder) != self.earlier:
                raise PartialIdError(
                    f"The results in {self.folder} changed while this command ran, so they were "
                    "not replaced."
                )
            self._require_free(list(new))
            kept = {name: x for name, x in self.earlier.items() if adding and name not in new}
            replaced = [name for name in self.earlier if name not in kept]
            for name in replaced:
                require_unused(self.folder / name, self._inputs)
            replaced += [RECORD] if (self.folder / RECORD).exists() else []
            (draft / RECORD).write_text(record_text(kept | new), "utf-8")
            (old := draft / "replaced").mkdir()
            try:
                _move_all(
                    [(self.folder / name, old / name) for name in replaced]
                    + [(draft / name, self.folder / name) for name in (RECORD, *new)]
                )
            except BaseException:
                old.rmdir()
                raise
            shutil.rmtree(old)
        self.earlier = kept | new
        return [self.folder / name for name in (*sorted(self.earlier), RECORD)]
