"""Moving copies into a quarantine, and bringing them back."""
