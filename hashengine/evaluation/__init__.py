"""Attacks, ROC curves, correlation with human scores, and reports."""
