"""The SQL store, and the FAISS cache beside it."""
