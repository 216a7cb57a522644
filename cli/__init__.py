"""The `pegsc` command: parse arguments, call one function, print."""
