"""The search for strict groups of different people and varied values, on either kernel."""
