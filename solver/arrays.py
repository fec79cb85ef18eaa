"""Names for the array types used throughout."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
#: For the longest lists, where half the memory is twice the speed.
ShortInts: TypeAlias = NDArray[np.int32]
Indices: TypeAlias = NDArray[np.uint32]
