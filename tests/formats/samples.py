"""Small files of every format, and plain views of what is read from them."""

import io

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.core.model import Calibration, Model
from phmm.formats.alignments.files import read_alignments, write_alignment
from phmm.formats.models.files import write_models
from phmm.formats.sequences.files import read_sequences

FASTA = ">one caf\N{LATIN SMALL LETTER E WITH ACUTE} protein\nMKVLAAGIWE\nHHPQ\n>two\nMSTDEFYRNC\n"
RECORDS = [("one caf\N{LATIN SMALL LETTER E WITH ACUTE} protein", "MKVLAAGIWEHHPQ"), ("two", "MSTDEFYRNC")]

SWISSPROT = """\
ID   ONE_TEST                Reviewed;          14 AA.
AC   P00001; P00002;
DE   RecName: Full=First protein {ECO:0000305};
DE   AltName: Full=Another name;
CC   -!- WEB RESOURCE: URL="https://example.org/";
SQ   SEQUENCE   14 AA;  1600 MW;  0000000000000000 CRC64;
     MKVLAAGIWE HHPQ
//
ID   TWO_TEST                Unreviewed;        10 AA.
AC   Q00003;
DE   SubName: Full=Second protein;
SQ   SEQUENCE   10 AA;  1200 MW;  0000000000000000 CRC64;
     MSTDEFYRNC
//
"""

GENBANK = """\
LOCUS       NP_000001                 14 aa            linear   BCT 01-JAN-2020
DEFINITION  first protein with a definition that goes on
            to another line.
ACCESSION   NP_000001
VERSION     NP_000001.2
FEATURES             Location/Qualifiers
     Protein         1..14
                     /product="first protein"
ORIGIN
        1 mkvlaagiwe hhpq
//

LOCUS       NP_000002                 10 aa            linear   BCT 01-JAN-2020
DEFINITION  second protein.
ACCESSION   NP_000002
VERSION     NP_000002.1
FEATURES             Location/Qualifiers
     Protein         1..10
ORIGIN
        1 mstdefyrnc
//
"""

ROWS = [("a", "MKVLAW-EHHPQ"), ("b", "MK--AWDEH-PQ"), ("c", "-KVLAW-EHHP-")]
ALIGNMENTS = {
    "afa": ">a\nMKVLAW\n-EHHPQ\n>b\nMK--AW\nDEH-PQ\n>c\n-KVLAW\n-EHHP-\n",
    "a2m": ">a\nMKVLAW.EHHPQ\n>b\nMK--AWdEH-PQ\n>c\n-KVLAW.EHHP-\n",
    "a3m": ">a\nMKVLAWEHHPQ\n>b\nMK--AWdEH-PQ\n>c\n-KVLAWEHHP-\n",
    "stockholm": """\
# STOCKHOLM 1.0
#=GF ID   sample
#=GF AC   PF99999.1
#=GF DE   A family on
#=GF DE   two lines
#=GF GA   25.00 20.50;
#=GF TC   30
#=GS b DE the second row

a          MKVLAW
b          MK--AW
c          -KVLAW
#=GC RF    xxxxxx

a          .EHHPQ
b          DEH-PQ
c          .EHHP-
#=GC RF    .xxxxx
//
""",
    "clustal": """\
CLUSTAL W (1.83) multiple sequence alignment

a          MKVLAW 6
b          MK--AW 4
c          -KVLAW 5
            *  **

a          -EHHPQ 11
b          DEH-PQ 9
c          -EHHP- 9
            ** *
""",
    "msf": """\
PileUp

 sample.msf  MSF: 12  Type: P  Check: 0  ..

 Name: a  Len: 12  Check: 0  Weight: 1.00
 Name: b  Len: 12  Check: 0  Weight: 1.00
 Name: c  Len: 12  Check: 0  Weight: 1.00

//

   1       10
a  MKVLA W.EHH
b  MK..A WDEH.
c  ~KVLA W.EHH

a  PQ
b  PQ
c  P~
""",
    "phylip interleaved": " 3 12\na         MKVLAW\nb         MK--AW\nc         -KVLAW\n\n-EHHPQ\nDEH-PQ\n-EHHP-\n",
    "phylip sequential": "3 12\na MKVLAW-\nEHHPQ\nb MK--AWD\nEH-PQ\nc -KVLAW-\nEHHP-\n",
}

HMMER2 = """\
HMMER2.0  [2.3.2]
NAME  tiny
LENG  2
ALPH  Nucleic
MAP   yes
NSEQ  4
GA    10.0 5.0
XT      -8455     -4  -1000  -1000  -8455     -4  -8455     -4
NULT      -4  -8455
NULE       0      0      0      0
EVD   -5.0   0.5
HMM        A      C      G      T
         m->m   m->i   m->d   i->m   i->i   d->m   d->d   b->m   m->e
         -415      *  -2000
     1   1000      0  -1000  -1000     1
     -      0      0      0      0
     -  -2000  -3000  -3000  -1000  -1000      0      *   -415  -1000
     2      *      *      *   2000     2
     -      *      *      *      *
     -      *      *      *      *      *      *      *      *      0
//
"""


def file_of(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def records_in(sequences):
    return [(sequences.header(index), sequences.letters(index)) for index in range(len(sequences))]


def records(content, **options):
    return records_in(read_sequences(file_of(content), **options))


def alignment(content, **options):
    (only,) = read_alignments(file_of(content), **options)
    return only


def rows_in(aligned):
    return [(aligned.sequences.name(index), aligned.row(index).upper()) for index in range(len(aligned))]


def alignment_text(aligned, format):
    file = io.BytesIO()
    write_alignment(aligned, file, format)
    return file.getvalue().decode()


def model_text(models, format="phmm"):
    file = io.BytesIO()
    write_models(models, file, format)
    return file.getvalue().decode()


def random_model(seed, length=5, alphabet=PROTEIN, plan7=True, spread=1.0, **fields):
    random, size = np.random.default_rng(seed), len(alphabet)
    moves = random.random((length + 1, 3, 3)) + np.array([5, 0, 0])
    if plan7:
        moves[:, 1, 2] = moves[:, 2, 1] = 0
    moves[-1, :, 2] = 0
    moves[0, 2] = 1, 0, 0
    inserts = random.dirichlet(np.full(size, 50), 2)[random.integers(2, size=length + 1)]
    fields = {"name": f"model{seed}", "calibration": Calibration(0.71, -9.5, -10.5, -4.0), **fields}
    return Model(
        alphabet=alphabet,
        match=random.dirichlet(np.full(size, spread), length),
        insert=inserts,
        transitions=moves / moves.sum(axis=2, keepdims=True),
        background=random.dirichlet(np.full(size, 50)),
        **fields,
    )
