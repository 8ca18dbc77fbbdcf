"""Studies that `dgbo init` writes for the user's own nodes."""
