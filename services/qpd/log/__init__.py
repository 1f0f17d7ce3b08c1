"""Where events are kept, and the state that is cached beside them."""
