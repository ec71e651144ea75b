"""Names for the array types that the kernels are compiled for."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Offsets = NDArray[np.int64]
Labels = NDArray[np.int32]
# Unsigned, so that compiled code does not test every subscript for a negative value.
Indices = NDArray[np.uint32]
