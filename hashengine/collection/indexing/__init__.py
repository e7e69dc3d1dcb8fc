"""Bringing the store up to date with what is on disk."""
