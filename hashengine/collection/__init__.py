"""Indexing, search, groups of duplicates and clean-up."""
