"""The one loader: from bytes to upright sRGB pixels and metadata."""
