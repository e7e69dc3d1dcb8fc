"""The SQL store, and the search cache beside it."""
