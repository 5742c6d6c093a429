"""The native interior-point engine, for many small blocks and for Hermitian ones as they are."""
