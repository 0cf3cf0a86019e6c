"""Hypothesis profiles: `quick` is seeded and is the default; `deep` runs long."""

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Hypothesis also draws from the constants in whichever of our modules are imported. That varies
# with the tests that ran before, so a seed alone would not repeat a run.
providers._get_local_constants = lambda: providers._local_constants

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_COMMON)
settings.register_profile("deep", max_examples=2000, derandomize=False, print_blob=True, **_COMMON)
settings.load_profile("quick")
