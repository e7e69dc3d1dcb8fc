"""Signal transforms: arrays in, arrays out."""
