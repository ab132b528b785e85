"""Makes the marker families and the made-up proteomes of the tutorial.

The families are real: Swiss-Prot entries that share a name, aligned by phmm. Each one's consensus evolves down a known
tree, among some unrelated proteins. Three proteomes then get a fault for the report to show.

python scripts/fitting/example_proteomes.py data
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import phmm

FAMILIES = {
    "rbfA": "Ribosome-binding factor A",
    "efp": "Elongation factor P",
    "acpS": "Holo-[acyl-carrier-protein] synthase",
    "rpsF": "30S ribosomal protein S6",
    "rimP": "Ribosome maturation factor RimP",
}
TREE = ((("alder", "birch"), "cedar"), (("elm", "fir"), ("hazel", "larch")))
OTHER_PROTEINS, CHANGED_A_BRANCH = 10, 0.15
Proteome = dict[str, str]
rng = np.random.default_rng(0)


def changed(protein: str, model: phmm.Model) -> str:
    """Some residues are drawn anew, each from its column of the model."""
    drawn = (rng.choice(list(model.alphabet.residues), p=column) for column in model.match)
    return "".join(new if rng.random() < CHANGED_A_BRANCH else old for old, new in zip(protein, drawn, strict=True))


def descendants(tree: str | tuple, ancestor: Proteome, models: dict[str, phmm.Model]) -> Iterator[tuple[str, Proteome]]:
    if isinstance(tree, str):
        yield tree, ancestor
        return
    for branch in tree:
        yield from descendants(branch, {gene: changed(ancestor[gene], models[gene]) for gene in ancestor}, models)


def main(folder: Path) -> None:
    entries = list(phmm.read_sequences(folder / "swissprot-sample.fasta.gz"))
    alignments = []
    for gene, title in FAMILIES.items():
        members = {entry.name: entry.sequence for entry in entries if entry.description.startswith(f"{title} OS=")}
        aligned = phmm.train(members, threads=1).alignment
        alignments.append(replace(aligned, name=gene, description=title, confidence=None))
    phmm.write_alignment(alignments, folder / "markers.sto")

    models = {alignment.name: phmm.build(alignment) for alignment in alignments}
    strangers = [entry for entry in entries if not entry.description.startswith(tuple(FAMILIES.values()))]
    short = [entry for entry in strangers if 100 < len(entry.sequence) < 200]
    for index in rng.choice(len(short), OTHER_PROTEINS, replace=False):
        models[short[index].name] = phmm.build([short[index].sequence])
    ancestor = {gene: model.consensus.upper() for gene, model in models.items()}
    proteomes = dict(descendants(TREE, ancestor, models))
    del proteomes["birch"]["acpS"]
    proteomes["elm"]["rimP again"] = changed(proteomes["elm"]["rimP"], models["rimP"])
    proteomes["larch"]["efp"] = proteomes["larch"]["efp"][:85] + " " + proteomes["larch"]["efp"][90:]

    (folder / "made-up-proteomes").mkdir(exist_ok=True)
    for species, proteome in proteomes.items():
        proteins = " ".join(rng.permutation(list(proteome.values()))).split()  # the halves of a gene stay neighbours
        records = (f">{species}_{number}\n{protein}\n" for number, protein in enumerate(proteins, 1))
        (folder / "made-up-proteomes" / f"{species}.fa").write_text("".join(records))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
