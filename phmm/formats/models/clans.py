"""This module reads which clan each family is in, from either of Pfam's two files or from a plain table.

- Pfam-A.clans.tsv has a family's accession, its clan's accession, the clan's name, and the family's name.
- Pfam-A.hmm.dat has a Stockholm header for each family. Its NE lines name the families that may be nested in it.
- A plain table has a model's name or accession, and its clan.
"""

from phmm.core.clans import Clans
from phmm.errors import InputError
from phmm.formats.delimited import rows_of
from phmm.formats.recognition import MODELS, find_format
from phmm.formats.streams import Source
from phmm.formats.text import Text

_NO_CLAN = "", "\\n", "-", "no_clan", "na", "null"  # in lower case; some releases have MySQL's \N
_FAMILY_NAME = 3  # its column in Pfam's table
_EXPECTED = "expected Pfam-A.clans.tsv, Pfam-A.hmm.dat, or a table of models and their clans"


def read_clans(source: Source) -> Clans:
    with Text(source) as text:
        if find_format(text.head, MODELS) or text.head.lstrip().startswith(b">"):
            raise InputError(f"{text.name} holds models or sequences; {_EXPECTED}")
        clans = _from_stockholm(text) if b"#=GF" in text.head else _from_table(text)
        if not any(clans.by_family.values()):
            raise InputError(f"{text.name} names no clan; {_EXPECTED}")
    return clans


def _from_table(text: Text) -> Clans:
    by_family: dict[str, str] = {}
    by_name: dict[str, str] = {}
    for line, (family, *rest) in rows_of(text):
        clan = rest[0] if rest and rest[0].lower() not in _NO_CLAN else ""
        if by_family.setdefault(family, clan) != clan:
            raise text.error(line, f"{family} is in another clan above")
        if len(rest) >= _FAMILY_NAME:
            by_name[rest[_FAMILY_NAME - 1]] = clan
    unversioned = {family.partition(".")[0]: clan for family, clan in by_family.items() if family.startswith("PF")}
    return Clans(by_name | unversioned | by_family)


def _from_stockholm(text: Text) -> Clans:
    by_family: dict[str, str] = {}
    nested = set()
    for _, entry in text.entries():
        lines = (line.split() for line in entry.decode(errors="replace").splitlines())
        tags = [(words[1], words[2].rstrip(";")) for words in lines if len(words) > 2 and words[0] == "#=GF"]
        values = dict(tags)
        name, accession = values.get("ID", ""), values.get("AC", "").partition(".")[0]
        by_family[name] = by_family[accession] = values.get("CL", "")
        nested |= {frozenset([name, guest]) for tag, guest in tags if tag == "NE"}
    return Clans(by_family, frozenset(nested))
