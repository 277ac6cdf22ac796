"""A data steward's work around a release: inspection, policy and report."""
