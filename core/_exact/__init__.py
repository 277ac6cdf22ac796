"""The optimum of a matching or a cover, in whole numbers of 128 bits."""
