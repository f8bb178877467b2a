"""Where samples and messages go besides the clients. A sink controls nothing."""
