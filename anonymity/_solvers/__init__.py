"""One driver over the mask and box kernels."""
