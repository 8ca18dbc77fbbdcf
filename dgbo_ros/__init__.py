"""A fleet of robots agrees on its best shared setting in few experiments, without sharing data."""
