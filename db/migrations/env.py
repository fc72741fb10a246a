"""Alembic's entry point. `schema.upgrade` hands it a connection that is already in a transaction."""

from alembic import context

from cutbench.db.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
