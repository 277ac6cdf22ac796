"""Ways to find the nearest neighbours of many points."""
