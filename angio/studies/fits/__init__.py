"""Fits of the master equation's tables to an ensemble."""
