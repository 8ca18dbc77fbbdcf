"""A fleet agrees on its best shared setting."""
