"""Alembic's entry point. The caller gives the connection and owns the transaction."""

from alembic import context

from catalog.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
