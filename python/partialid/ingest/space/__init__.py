"""Once for a session: the state space."""
