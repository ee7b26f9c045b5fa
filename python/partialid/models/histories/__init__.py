"""Models of encounter histories without places: closed abundance and survival."""
