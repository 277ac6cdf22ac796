"""Graph files: four formats in, and edge lists out."""
