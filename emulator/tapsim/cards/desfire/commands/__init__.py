"""The native commands: a table, and one function for each rule."""
