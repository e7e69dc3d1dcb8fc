"""Alembic migrations. They run when a database is opened; see hashengine.storage.upgrades."""
