"""Experiments that are compared rather than measured."""
