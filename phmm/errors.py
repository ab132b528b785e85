"""The errors and the warning that phmm raises. Each message is one line that names the cause and the cure."""

SKIPPING_ADVICE = " (--skip-bad leaves such records out)"
SWAPPING_HINT = " (are the arguments swapped? The model comes first)"


class PhmmError(Exception):
    """Base of every error that a user's input or request can cause."""


class FormatError(PhmmError):
    """A file is malformed, truncated, or of another kind than was expected."""


class AlphabetError(PhmmError):
    """Sequences do not fit the alphabet in use."""


class ModelError(PhmmError):
    """A model has wrong sizes or numbers that are not probabilities."""


class InputError(PhmmError):
    """Input is well formed but unusable: missing, empty, or beyond a limit."""


class OutputError(PhmmError):
    """An output cannot be written."""


class OptionError(PhmmError, ValueError):
    """An option is out of range or contradicts another."""


class ClusterError(PhmmError):
    """A scheduler does not answer, or its workers cannot do the work."""


class MissingExtraError(PhmmError, ImportError):
    """A package that a plain install leaves out is needed."""


class PhmmWarning(UserWarning):
    """Something was skipped or changed, and the work went on."""


def explained(error: Exception) -> str:
    """What a command says of an error."""
    from priors import PriorError

    if isinstance(error, PhmmError | PriorError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer threads or a smaller input"
    return f"a fault in phmm itself, {type(error).__name__}: {error}; set PHMM_TRACEBACK=1 to see where"
