"""Driving a real vehicle."""
