"""The error that the command line shows as a message, without a traceback."""


class InputError(Exception):
    """Something that the user can put right. The message names the cause."""


def how_to_install(extra: str) -> str:
    """The sentence that follows "this needs ...", for a library that is one of our extras."""
    return f'In the checkout, run: pip install ".[{extra}]" (or give the wheel in place of the dot)'
