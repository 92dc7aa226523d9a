"""Measuring masks of real vessels."""
