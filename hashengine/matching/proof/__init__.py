"""The proof of a copy: resizing and encoding one picture explain the other, everywhere."""
