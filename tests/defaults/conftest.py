import warnings

import pytest

import partialid as pid


@pytest.fixture(autouse=True)
def quiet():
    """These tests read a fit's warnings from the fit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pid.PartialIdWarning)
        yield
