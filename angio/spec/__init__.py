"""What a user asks for, validated once. Nothing here loads numba."""
