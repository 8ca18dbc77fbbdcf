"""Between an operator and a running fleet."""
