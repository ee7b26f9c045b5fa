"""The command line that the papers' studies share."""

import argparse
import warnings
from pathlib import Path

import polars as pl

import partialid as pid

#: Data augmentation, which all four papers use, gives N this prior.
FLAT = {"N": pid.priors.Flat()}


def parser(description, names, *, replicates):
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    made.add_argument("scenarios", nargs="*", help=f"all unless named: {' '.join(names)}")
    made.add_argument("--replicates", type=int, default=replicates, help="default %(default)s")
    made.add_argument("--draws", type=int, default=500, help="in each of two chains")
    made.add_argument("--seed", type=int, default=1)
    made.add_argument("--workers", type=int, help="local processes; all cores unless given")
    made.add_argument("--store", type=Path, help="a folder that lets a stopped run resume")
    made.add_argument("--csv", type=Path, help="also write the table to this file")
    return made


def run(parser, names, build, tabulate):
    """``build(name, options)`` gives a scenario and its estimators; ``tabulate`` a study's rows."""
    options = parser.parse_args()
    if unknown := [name for name in options.scenarios if name not in names]:
        parser.error(f"there is no scenario {unknown[0]}. Choose from: {' '.join(names)}")
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    tables = []
    for name in options.scenarios or names:
        try:
            scenario, estimators = build(name, options)
            study = pid.study(
                {name: scenario},
                estimators,
                replicates=options.replicates,
                seed=options.seed,
                draws=options.draws,
                workers=options.workers,
                store=options.store and options.store / f"{name}.study",
            )
        except pid.PartialIdError as error:
            parser.exit(1, f"Error: {error}\n")
        if study.partial:
            parser.exit(130)
        tables.append(tabulate(study))
    table = pl.concat(tables)
    with pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        float_precision=3,
        tbl_formatting="MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    ):
        print(table)
    if options.csv:
        table.write_csv(options.csv)
