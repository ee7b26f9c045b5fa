"""Writes a fit's folder of results as the command does."""

from partialid.cli.results import destination, write_results
from partialid.results.convergence import mixing_warnings
from partialid.results.summary import mixing_of


def write_folder_of(fit, folder, *, overwrite=False, **options):
    return write_results(fit, destination(folder, fit.data, overwrite=overwrite), **options)


def convergence_warnings(draws):
    return mixing_warnings(mixing_of(draws), len(draws) // draws["chain"].n_unique())
