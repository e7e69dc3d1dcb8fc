"""What the evaluations share: attacks, hashing in bulk, distances and report pages."""
