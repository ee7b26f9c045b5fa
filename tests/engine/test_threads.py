"""``threads=1`` holds for linear algebra and for what follows a fit."""

import json

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import partialid as pid
from partialid import _engine
from partialid.models.threads import limited
from support.surveys import simulated


def blas_threads():
    """Those of NumPy's library, which is the first to load."""
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    if not libraries:
        pytest.skip("This NumPy's linear algebra has no pool of threads")
    return min(each["num_threads"] for each in libraries)


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_a_fit_and_its_maps_keep_to_one_thread(monkeypatch):
    seen = []

    def watch(name, place):
        call = getattr(_engine, name)

        def watched(*arguments):
            seen.append((json.loads(arguments[place])["threads"], blas_threads()))
            return call(*arguments)

        monkeypatch.setattr(_engine, name, watched)

    watch("sample_spatial", 2)
    watch("spatial_centres", 3)
    with threadpool_limits(2, "blas"):
        pid.TwoFlank().fit(simulated(), seed=1, draws=10, threads=1).density_map()
        assert blas_threads() == 2
    assert seen == [(1, 1), (1, 1)]


def test_fits_that_overlap_leave_the_setting_as_it_was():
    with threadpool_limits(2, "blas"):
        first, second = limited(None), limited(None)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == 1
        second.__exit__(None, None, None)
        assert blas_threads() == 2
