"""The lengths of the stored hashes, apart from the libraries that compute them."""

CCWT_CS_LENGTH = 80
GLOBAL_BITS = 128
