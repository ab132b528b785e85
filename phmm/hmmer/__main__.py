"""The stand-ins start here. Ctrl-C ends them as it ends HMMER, from before the first import on."""

import sys

try:
    import signal

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a job in the background ignores it
        signal.signal(signal.SIGINT, signal.SIG_DFL)
except KeyboardInterrupt:
    sys.exit(130)

from phmm.hmmer.main import main

main()
