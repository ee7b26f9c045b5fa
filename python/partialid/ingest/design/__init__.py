"""Once for a session: stations, occasions and effort, with each record in its place."""
