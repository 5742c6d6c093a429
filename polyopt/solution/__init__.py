"""From a solved relaxation to a result: extraction, local polish, checks and certificates."""
