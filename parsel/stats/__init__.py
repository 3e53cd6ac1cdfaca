"""Statistics on arrays. Larger means are better throughout.

SciPy is reached through ``import scipy``, which loads a subpackage on first use. Workers call
nothing that needs one, and so start fast.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
