"""The kinds of beam, as the X-ray kernels are told them."""

PARALLEL, FLAT, ARC = 0, 1, 2
