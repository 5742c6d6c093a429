"""A problem as plain data, what can be read off it, and its transformations."""
