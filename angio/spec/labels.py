"""Keys as a reader knows them."""

import re

SYMBOLS = {
    "parameters.diffusion": "diffusion D",
    "parameters.chemotaxis": "chemotaxis χ",
    "parameters.saturation": "saturation α",
    "parameters.haptotaxis": "haptotaxis ρ",
    "parameters.growth_factor_uptake": "growth factor uptake η",
    "parameters.fibronectin_production": "fibronectin production β",
    "parameters.fibronectin_uptake": "fibronectin uptake γ",
    "parameters.branching": "factor on φ",
    "grid.dt": "time step Δt",
    "grid.nodes": "nodes a side",
}
# Tried in order on the other keys. Positions count from 1 here.
PHRASES = {
    r"(.*)\.values\.(\d+)$": "{0} in band {1}",
    r"treatments\.(\d+)\.(chemotaxis|haptotaxis|branching)$": "treatment {0}: factor on {1}",
    r"treatments\.(\d+)\.(.*)": "treatment {0}: {1}",
    r"tumours\.(\d+)\.(.*)": "tumour {0}: {1}",
}
WORDS = {"phi": "φ", "gamma": "Γ", "chemotaxis": "χ", "haptotaxis": "ρ", "branching": "φ"}


def label_of(key: str) -> str:
    """``chemotaxis χ`` for ``parameters.chemotaxis``."""
    for pattern, phrase in PHRASES.items():
        if match := re.match(pattern, key):
            parts = (int(p) + 1 if p.isdecimal() else WORDS.get(p, p) for p in match.groups())
            key = phrase.format(*parts)
    return SYMBOLS.get(key) or key.replace("_", " ").replace(".", " ")
