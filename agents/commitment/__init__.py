"""Agents under unit commitment: units that may commit themselves, and an operator that biases its forecast."""
