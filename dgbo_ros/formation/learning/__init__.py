"""Fitting that model to a log of driving."""
