"""`evaluate roc`: robustness against discrimination."""
