"""Finding files, and the one loader that turns any of them into upright sRGB pixels."""
