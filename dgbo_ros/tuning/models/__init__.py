"""Regression models of one agent's cost, failures and preferences."""
