"""The stored form of local codes, apart from the libraries that compute them."""

import numpy as np

LOCAL_BITS = 64
# A pose holds, from the top: x and y in 10 bits each, then size and angle in 6 bits each.
LOCAL_RECORD = np.dtype([("code", "<u8"), ("pose", "<u4")])
