"""From arrays to the tables that users read."""
