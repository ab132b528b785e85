"""The stand-ins: HMMER's command lines, mapped onto the public calls. `phmm stand-in` gives them HMMER's names."""
