"""Thin commands: parse, call the library, print.

`app.py` lists the commands. Each is in the file of its name, except that `train` and `sweep` are
in `learn.py` and `eval` is in `evaluate.py`. A command's docstring is its help.

Heavy imports wait inside the functions, so that `--help` and shell completion are quick.
"""
