"""Hub-free graphs and label propagation for scikit-learn."""
