from tests.reasons import refusals_have_reasons  # noqa: F401
