"""What was done to a picture."""
