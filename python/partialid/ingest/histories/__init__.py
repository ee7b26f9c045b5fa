"""Histories without places."""
