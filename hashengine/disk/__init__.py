"""What is on disk, with no pixels: finding and reading files, their companions, safe moves."""
