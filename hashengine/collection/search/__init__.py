"""Finding the indexed photos that match a picture."""
