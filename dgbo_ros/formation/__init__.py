"""Vehicles drive in formation, and learn their dynamics (GP-DMPC)."""
