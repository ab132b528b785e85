"""`phmm compile`."""

from typing import Annotated

from phmm.cli import options
from phmm.cli.parameters import option
from phmm.cli.terminal import progress_bar, say


def compile(
    instructions: Annotated[
        list[str] | None,
        option(
            "--instructions",
            metavar="SET",
            help="Only for sse2, sse4, avx2, avx512 or neon, or `native` for this processor's; may be repeated.",
        ),
    ] = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Compile every kernel now, so that no later run has to.

    The code is kept beside the installed package, and serves every user and every processor of this architecture.

    Example: phmm compile
    """
    from phmm.compiling.preparation import prepare
    from phmm.simd.cache import PREPARED
    from phmm.simd.target import LEVEL, LEVELS, level_named

    chosen = [LEVEL if name.lower() == "native" else level_named(name) for name in instructions or ()]
    if not quiet:
        say(f"compiling into {PREPARED}; each set of instructions takes about a minute of one core")
    with progress_bar("compiling", quiet) as progress:
        for level, variants in prepare(chosen or LEVELS, threads, progress):
            if not quiet:
                say(f"{level.name}: {variants} kernels are ready")
