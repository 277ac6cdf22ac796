"""Cell suppression: choose which rows hide each other, so that few cells are masked."""
