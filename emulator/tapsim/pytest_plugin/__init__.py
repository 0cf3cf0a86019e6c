"""The pytest plugin, and what its fixtures hand to a test."""
