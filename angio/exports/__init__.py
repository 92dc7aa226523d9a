"""Results in other programs' formats. Each says its units and which run made it."""
