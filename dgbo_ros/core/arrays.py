"""The types of array that annotations use."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Points = NDArray[np.complex128]
"""Positions in the plane, as x + iy."""
