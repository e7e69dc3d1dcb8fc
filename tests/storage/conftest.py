from tests.databases import db, postgres, sqlite  # noqa: F401
