"""Starts a swarm."""
