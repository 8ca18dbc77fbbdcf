"""What a tuning run tells a bag or the live view."""
