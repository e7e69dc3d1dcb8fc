"""Where one picture lies in the other."""
