"""`python -m fadekey` is the `fadekey` command."""

import runpy

if __name__ == "__main__":
    runpy.run_module("emulator", run_name="__main__")
