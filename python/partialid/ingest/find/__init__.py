"""Once for a reading: which file holds which table."""
