"""Plain values: sessions with their design, records and state space, and histories."""
