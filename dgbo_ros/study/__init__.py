"""What a user writes and gets back."""
