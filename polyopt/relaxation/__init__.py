"""From a problem to a semidefinite program: cliques, bases, blocks and their assembly."""
