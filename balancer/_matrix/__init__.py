"""Balancing when a task's cost depends on its rank."""
