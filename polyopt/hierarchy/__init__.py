"""Which relaxation to solve next."""
