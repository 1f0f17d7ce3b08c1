"""Commands and events, their signatures and their hashes. No I/O."""
