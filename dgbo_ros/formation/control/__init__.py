"""One vehicle's distributed MPC. Nothing here does I/O."""
