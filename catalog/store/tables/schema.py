"""The metadata that all tables share. Every constraint gets a name."""

from sqlalchemy import CheckConstraint, MetaData

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ck": "%(table_name)s_%(constraint_name)s_check",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
    }
)


def one_of(column: str, *values: str) -> CheckConstraint:
    """Hold a text column to a few values."""
    return CheckConstraint(f"{column} IN ({', '.join(map(repr, values))})", name=column)
