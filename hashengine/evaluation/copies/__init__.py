"""`evaluate copies`: the whole engine on modern edits."""
