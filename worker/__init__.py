"""Celery workers, and the store that is the truth about every job."""
