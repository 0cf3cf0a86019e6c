"""Cards as `show` and `diff` print them: a module for each family, and what they share."""
