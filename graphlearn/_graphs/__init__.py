"""The two builders of hub-free graphs, and their steps."""
