"""Replay, checkpoints and receipts."""
