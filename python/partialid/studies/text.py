"""The columns of a study's tables as text."""

import polars as pl


def _cell(value: float | None, spec: str = ".3g") -> str:
    if value is None:
        return ""
    return format(value, ".0f" if spec == ".3g" and abs(value) >= 999.5 else spec)


def plain(values: pl.Series, spec: str = ".3g") -> list[str]:
    if values.dtype == pl.String:
        return values.fill_null("").to_list()
    return [_cell(value, spec) for value in values]


def with_error(table: pl.DataFrame, name: str, spec: str = ".3g") -> list[str]:
    """A column with its Monte Carlo error, as in ``4.1 ± 0.3``."""
    error_spec = ".2g" if spec == ".3g" else spec.lstrip("+")
    return [
        _cell(value, spec) + ("" if error is None else f" ± {_cell(error, error_spec)}")
        for value, error in table.select(name, f"{name}_mcse").iter_rows()
    ]
