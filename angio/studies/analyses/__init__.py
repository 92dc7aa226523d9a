"""From the observations of an experiment to the calibration that answers its question."""
