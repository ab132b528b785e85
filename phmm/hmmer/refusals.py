"""Some callers tell an empty input from a real failure by comparing standard error with HMMER's message.

So the refusals here are in HMMER's exact words, and are printed as it prints them.
"""

from phmm.errors import InputError


class HmmersRefusal(InputError):
    """Its message is all that is written to standard error."""

    def __init__(self, words: str) -> None:
        super().__init__(f"\nError: {words}\n")


def empty_sequence_file(path: str) -> HmmersRefusal:
    return HmmersRefusal(f"Sequence file {path} is empty or misformatted")


def empty_database(program: str, path: str) -> HmmersRefusal:
    if program == "nhmmer":
        return HmmersRefusal(f"Failed to autodetect format for target sequence database {path}")
    if program in ("phmmer", "jackhmmer"):
        return HmmersRefusal(f"Target sequence database file {path} is empty or misformatted")
    return empty_sequence_file(path)
