"""Protocols between graph neighbours. Nothing here does I/O."""
