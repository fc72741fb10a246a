"""A command is a module here with a docstring, `configure(parser)` and `main(args) -> int`, and a line in `COMMANDS`.

Only the module of the command given is imported. It raises `InputError` for bad input.
"""
