"""Thin commands: parse, call the library, print.

`app.py` lists the commands, and the file of each. A command's docstring is its help.

Heavy imports wait inside the functions, so that `--help` and shell completion are quick.
"""
