"""Blood flow through a network that has grown: see docs/model.md."""
