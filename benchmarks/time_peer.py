"""Times a peer that is already installed in R."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from cases import Peer
from measure import smallest_ess


class NotRunError(Exception):
    """Why a peer has no figure."""


@dataclass(frozen=True)
class Timing:
    iterations: int
    cpu: float
    ess: float


def _run(package: str, script: str, *arguments: object, cwd: str | None = None) -> list[float]:
    """The numbers on the last line that a script of ``peers/`` prints."""
    if shutil.which("Rscript") is None:
        raise NotRunError("R is not installed")
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        raise NotRunError(f"the R package {package} is not installed")
    command = ["Rscript", Path(__file__).resolve().parent / "peers" / script, *arguments]
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd)
    if run.returncode:
        raise NotRunError(f"{script} failed: {run.stderr.strip()[-300:]}")
    return [float(word) for word in run.stdout.splitlines()[-1].split()]


def time_peer(peer: Peer, folder: Path, share: float, nimble_code: Path | None) -> Timing:
    """Runs ``share`` of the peer's usual iterations on the case in ``folder``."""
    if peer.package == "nimble" and nimble_code is None:
        raise NotRunError("--nimble-code was not given")
    iterations = round(peer.iterations * share)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "draws.csv"
        code = [nimble_code] if peer.package == "nimble" else []
        arguments = [*code, folder, iterations, out, *peer.settings]
        (seconds,) = _run(peer.package, peer.script, *arguments, cwd=scratch)
        draws = pl.read_csv(out, infer_schema_length=None).with_columns(chain=0)
    return Timing(iterations, seconds, smallest_ess(draws))


def time_secr(folder: Path, hectares: float) -> list[float]:
    """Density and its standard error, the same for sigma, and the CPU seconds."""
    return _run("secr", "secr.R", folder, hectares)
