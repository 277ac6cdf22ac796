"""Used by the kernels only."""
