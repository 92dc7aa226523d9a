"""Figures. They are `Figure` objects that pyplot never sees, since pyplot is not thread-safe."""
