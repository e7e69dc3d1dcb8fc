"""What the index keeps of a picture, and how it is extracted."""
