"""The temporal kernels, on integer arrays of (group, begin, end). Both execution paths call them."""
