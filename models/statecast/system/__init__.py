"""The state-space form that kernels read, as matrices or as instructions. Only `interpreter` loads numba."""
