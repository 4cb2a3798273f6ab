"""Figures of results, drawn without pyplot so that they need no display and share no state."""
