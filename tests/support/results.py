"""Writes a fit's folder of results as the command does."""

from partialid.cli.results import destination, write_results


def write_folder_of(fit, folder, *, overwrite=False, **options):
    return write_results(fit, destination(folder, fit.data, overwrite=overwrite), **options)
