"""The same results on every executor, through lost workers, Ctrl-C and a kill."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from polars.testing import assert_frame_equal

import partialid as pid
from partialid.studies import Estimator, Scenario, Study, study
from partialid.studies.workers import ExecutorStopped, Workers
from studies.toy import Gauge

pytestmark = pytest.mark.filterwarnings("ignore:.*fits had:partialid.PartialIdWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def run(prepare=None, **options):
    design = pid.station_grid(3, 3, occasions=5, buffer=1)
    scenario = Scenario(pid.TwoFlank(), design, N=12, lambda_single=0.5, sigma=0.5)
    estimator = Estimator(pid.TwoFlank(max_abundance=50), prepare)
    return study(scenario, estimator, replicates=5, seed=3, draws=100, **options)


@pytest.fixture(scope="module")
def serial():
    return run(workers=1)


def assert_same(one, other):
    assert_frame_equal(one.estimates, other.estimates, check_exact=True)
    assert_frame_equal(one.fits, other.fits)


def dies_once(grave):
    """A ``prepare`` step that ends the first worker process to run it."""
    parent = os.getpid()

    def prepare(data, truth):
        if os.getpid() != parent:
            with suppress(FileExistsError):
                grave.touch(exist_ok=False)
                os._exit(1)
        return data

    return prepare


def test_threads(serial):
    assert set(serial.fits["status"]) == {"ok"}
    with ThreadPoolExecutor(3) as threads:
        assert_same(run(executor=threads), serial)


def test_local_processes_with_the_loss_of_one(serial, tmp_path):
    assert_same(run(dies_once(tmp_path / "grave"), workers=2), serial)
    assert (tmp_path / "grave").exists()


def test_a_dask_cluster_with_the_loss_of_a_worker(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same(run(dies_once(tmp_path / "grave"), executor=client), serial)
        assert (tmp_path / "grave").exists()
        assert_same(run(executor=client.get_executor()), serial)


def test_a_study_stops_when_dask_loses_its_scheduler():
    class Orphaned(Executor):
        """Like dask's, whose futures then never finish."""

        _client = SimpleNamespace(status="running")

        def submit(self, function, *arguments):
            self._client.status = "closed"
            return Future()

    with pytest.raises(ExecutorStopped, match="scheduler"):
        list(Workers(Orphaned(), None).run({1: partial(abs, -1)}))


def test_only_the_job_that_always_kills_its_worker_is_given_up():
    jobs = {"fatal": partial(os._exit, 1)} | {n: partial(abs, -n) for n in range(4)}
    results = dict(Workers(None, 2).run(jobs))
    assert isinstance(results.pop("fatal"), BaseException)
    assert results == {n: n for n in range(4)}


class Unreliable(ThreadPoolExecutor):
    """Loses its first ``lose`` jobs, and refuses work after ``accept`` jobs."""

    def __init__(self, lose=0, accept=1000):
        super().__init__(1)
        self.lose, self.accept, self.count = lose, accept, 0

    def submit(self, function, *arguments):
        self.count += 1
        if self.count > self.accept:
            raise RuntimeError("closed")
        return super().submit(int if self.count <= self.lose else function, *arguments)


def test_a_lost_replicate_is_reported_and_tried_again_on_resuming(tmp_path):
    once = partial(study, Scenario(Gauge(), None, mu=1), replicates=1, store=tmp_path / "a")
    with Unreliable(lose=3) as executor:
        with pytest.warns(pid.PartialIdWarning, match="No worker finished it in 3 tries"):
            assert once(executor=executor).fits["status"].to_list() == ["failed"]
        assert once(executor=executor).fits["status"].to_list() == ["ok"]


def test_an_executor_that_stops_leaves_a_partial_study():
    with Unreliable(accept=2) as executor, pytest.warns(pid.PartialIdWarning) as caught:
        result = study(Scenario(Gauge(), None, mu=1), replicates=5, executor=executor)
    assert result.partial
    assert len(result.fits) == 2
    assert "stopped taking work" in str(caught[0].message)
    assert "2 of 5 replicates" in str(caught[1].message)


# It has no __main__ guard, and its workers need a function that only it defines.
SCRIPT = """
import os, time
from partialid.studies import Estimator, Scenario, study
from studies.toy import Gauge

def prepare(data, truth):
    time.sleep(0.05)
    with open("workers", "a") as file:
        print(os.getpid(), file=file)
    return data

scenario, estimator = Scenario(Gauge(), None, mu=1), Estimator(Gauge(), prepare)
result = study(scenario, estimator, replicates=400, seed=1, workers=2, store="a.study")
print(result.partial, len(result.fits))
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(folder, *arguments):
    """The script, once it has stored a few replicates."""

    def has_stored_some():
        assert process.poll() is None
        with suppress(pid.PartialIdError):
            return len(Study.load(folder / "a.study").fits) >= 4

    paths = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(has_stored_some)
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


@posix_only
def test_after_a_kill_the_workers_end_and_nothing_is_lost_or_repeated(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with running(tmp_path, "script.py") as process:
        process.kill()
        # The workers share these pipes, which close only when all of them have ended.
        process.communicate(timeout=60)
    assert set((tmp_path / "workers").read_text().split()) > {str(process.pid)}
    stored = Study.load(tmp_path / "a.study").fits["replicate"]
    calls, wanted = [], stored.max() + 10

    def prepare(data, truth):
        calls.append(data)
        return data

    again = partial(study, Scenario(Gauge(), None, mu=1), replicates=wanted, seed=1, workers=1)
    assert_same(again(Estimator(Gauge(), prepare), store=tmp_path / "a.study"), again())
    assert len(calls) == 1 + wanted - len(stored)


@posix_only
def test_ctrl_c_returns_what_is_finished_in_a_session_with_no_file(tmp_path):
    with running(tmp_path, "-c", SCRIPT) as process:
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    is_partial, finished = output.split()
    assert is_partial == "True"
    assert int(finished) == len(Study.load(tmp_path / "a.study").fits) >= 4
    assert "The study was interrupted" in errors
