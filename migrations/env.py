"""Runs migrations inside the transaction that `hashengine.storage.upgrades` has begun."""

from alembic import context

from hashengine.storage.schema import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
)
context.run_migrations()
