"""Aligning two pictures, judging their relation and naming the edits."""
