"""The dgbo command."""
