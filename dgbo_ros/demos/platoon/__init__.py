"""Trucks that choose a cruising speed."""
