"""`dgbo replay`: a bag's messages, fed through the real code."""
