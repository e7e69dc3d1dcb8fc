"""Perceptual hashes and binary codes of one picture."""
