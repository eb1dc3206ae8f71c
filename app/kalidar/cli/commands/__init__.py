"""One module for each subcommand, named after it. Each has a `command`."""
