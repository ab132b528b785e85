# A conda package of this checkout. See docs/install.md.
package:
  name: profile-hmm
  version: "0.2.0"

source:
  path: ../..

build:
  number: 0
  script:
    env:
      PHMM_COMPILE: all
    content: python -m pip install --no-deps --no-build-isolation --verbose .
  python:
    entry_points:
      - phmm = phmm.cli.main:main

requirements:
  # Compiling the kernels runs phmm, so the build needs all that a run does.
  host:
    - python >=3.11
    - pip
    - hatchling >=1.27
    - backports.zstd >=1.0
    - biopython >=1.84
    - llvmlite >=0.45
    - numba >=0.62
    - numpy >=2.0
    - rich >=13
    - scipy >=1.13
    - scoring-matrices >=0.3
    - typer >=0.20,<0.29
    - xopen >=2.1
  run:
    - python
    - backports.zstd >=1.0
    - biopython >=1.84
    - llvmlite >=0.45
    - numba >=0.62
    - numpy >=2.0
    - rich >=13
    - scipy >=1.13
    - scoring-matrices >=0.3
    - typer >=0.20,<0.29
    - xopen >=2.1

tests:
  - files:
      source:
        - data/globins630.fa
    script:
      - export PHMM_CACHE="$PWD/cache"
      - phmm train data/globins630.fa -o globins.phmm
      - phmm search globins.phmm data/globins630.fa -o hits.tsv
      - grep -q BAHG_VITSP hits.tsv
      - test ! -e cache # so nothing was compiled

about:
  summary: Train profile HMMs from unaligned sequences, align to them, and search databases with them
  license: MIT
  license_file: LICENSE
