"""Cell suppression: each cell is published exactly, or replaced by the marker."""
