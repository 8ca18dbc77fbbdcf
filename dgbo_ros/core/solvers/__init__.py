"""Numerical solvers that several controllers use."""
