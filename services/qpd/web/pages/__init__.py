"""The pages. They are drawn on the server, and a small script keeps them current."""
