"""`python -m emulator.public_code` rewrites the public link's code and its table of loadings."""

from emulator.design.public_code import rewrite_files

if __name__ == "__main__":
    rewrite_files()
