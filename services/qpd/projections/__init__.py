"""Read models, the HTTP API and the web pages."""
