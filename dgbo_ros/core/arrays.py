"""The types of array that annotations use, and the threads that compute with them."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]
Points = NDArray[np.complex128]
"""Positions in the plane, as x + iy."""


def one_blas_thread() -> threadpool_limits:
    """Small matrices are slower on several threads, and their last bits would depend on the count."""
    return threadpool_limits(1, user_api="blas")
