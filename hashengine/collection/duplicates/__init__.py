"""Sorting a collection into groups, each verified against the file that stays."""
