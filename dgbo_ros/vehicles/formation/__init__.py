"""GP-DMPC: vehicles learn their own dynamics while they hold a formation."""
