"""Refusing a table that is past one of the size limits."""

from dfssqp_fast.core.errors import InputError


def check_table_size(origin: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{origin} has more than {most:,} {unit}, which is the limit for a file. Keep only "
            "the rows and columns that are needed, or load it yourself and pass a DataFrame."
        )
