"""What the classifier does between a graph and its probabilities."""
