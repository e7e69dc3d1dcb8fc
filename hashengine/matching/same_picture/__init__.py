"""Whether an aligned pair shows one picture, and one exposure of it."""
