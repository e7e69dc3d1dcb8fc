"""The judge against pairs whose relation is known."""
