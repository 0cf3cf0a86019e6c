"""Hypothesis profiles: `quick` is seeded and is the default; `deep` runs long."""

from hypothesis import HealthCheck, settings

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_COMMON)
settings.register_profile("deep", max_examples=2000, derandomize=False, print_blob=True, **_COMMON)
settings.load_profile("quick")
