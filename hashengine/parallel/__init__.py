"""Worker processes that survive a crash or a hang in any one item."""
