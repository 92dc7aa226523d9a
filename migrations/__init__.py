"""Alembic's scripts. `angio migrate` runs them."""
