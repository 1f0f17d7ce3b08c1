"""Read models that follow the events. They can be dropped and rebuilt at any time."""
