"""YAML profiles, dumps and saved state, to and from cards."""
