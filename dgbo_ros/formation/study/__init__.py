"""What a formation study says, and whether it can be driven."""
