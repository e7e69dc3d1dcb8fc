"""Image-quality methods."""
