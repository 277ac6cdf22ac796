"""The guarantees. Each has its check, its sentence, its secret draw and its risks."""
