"""Amending deposits and erasing people. Each writes deposits again, beside the old ones."""
