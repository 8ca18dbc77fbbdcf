"""What a tuning run tells the event stream."""
