"""One module a subcommand. Each imports its work lazily, so that `--help` stays quick."""
