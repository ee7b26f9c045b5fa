"""Once for a session: visits, identities, marks and fixes."""
