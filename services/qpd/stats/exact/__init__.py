"""Exact and saddlepoint p-values for counts and ranks, and when a textbook test will do."""
