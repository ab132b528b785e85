"""This module draws a trial from a seed and a number: first its program, and then that program's flags and inputs."""

from collections.abc import Callable
from random import Random

from scripts.differential.families import DNA, PROTEIN, aligned_rows, built, target
from scripts.differential.trials import Drawing, Trial


def _hmmsearch(draw: Drawing) -> None:
    kin = draw.kin(draw.some_molecule(), 3)
    draw.domain_flags(has_cutoffs=True)
    draw.maybe(0.3, "-A out.sto")
    draw.maybe(0.2, "--pfamtblout out.pfam")
    draw.models(kin)
    draw.targets(kin, "--tformat")


def _hmmscan(draw: Drawing) -> None:
    kin = draw.kin(draw.some_molecule(), 4)
    draw.domain_flags(has_cutoffs=True)
    draw.maybe(0.2, "--pfamtblout out.pfam")
    draw.models(kin, is_pressed=True)
    draw.targets(kin, "--qformat", most=4)


def _phmmer(draw: Drawing) -> None:
    kin = draw.kin(PROTEIN, 2)
    draw.domain_flags(has_cutoffs=False)
    draw.matrix_flags()
    draw.maybe(0.3, "-A out.sto")
    draw.maybe(0.2, "--pfamtblout out.pfam")
    draw.sequences("queries", [target(draw.random, [family]) for family in kin], "--qformat")
    draw.targets(kin, "--tformat")


def _jackhmmer(draw: Drawing) -> None:
    kin = draw.kin(PROTEIN, 2)
    draw.domain_flags(has_cutoffs=False)
    draw.matrix_flags()
    draw.maybe(1, "-N 1", "-N 1", "-N 2", "-N 3")
    draw.maybe(0.4, "-A out.sto")
    draw.maybe(0.2, "--chkhmm out", "--chkali out")
    draw.queries(kin)
    draw.targets(kin, "--tformat")


def _nhmmer(draw: Drawing) -> None:
    kin, kind = draw.kin(DNA, 2), draw.random.random()
    draw.locus_flags(has_cutoffs=kind < 0.6)
    draw.maybe(0.2, "-A out.sto")
    draw.maybe(0.1 if kind < 0.6 else 0.7, "--dna")
    if kind < 0.6:
        draw.models(kin)
    elif kind < 0.85:
        draw.queries(kin)
        if "an alignment as sequences" in draw.trial.traits:
            draw.trial.traits.append("an estimated model")
        draw.maybe(0.2, "--popen 0.1", "--pextend 0.5", "--hmmout out.hmm")
    else:
        draw.alignment(DNA, kin[0].rows, "--qformat")
        draw.trial.traits.append("an estimated model")
        draw.maybe(0.3, "--hmmout out.hmm")
    draw.targets(kin, "--tformat", most=5)


def _nhmmscan(draw: Drawing) -> None:
    kin = draw.kin(DNA, 3)
    draw.locus_flags(has_cutoffs=True)
    draw.models(kin, is_pressed=True)
    draw.targets(kin, "--qformat", most=3)


def _hmmbuild(draw: Drawing) -> None:
    molecule, random = draw.some_molecule(), draw.random
    draw.maybe(0.85, molecule.flag)
    draw.maybe(0.4, "--hand", "--fast", "--symfrac 0", "--symfrac 0.8", "--symfrac 1")
    draw.maybe(0.2, "-o out.summary")
    draw.maybe(0.3, "-O out.sto")
    draw.maybe(0.2, "--wnone", "--wpb", "--wgsc")
    draw.maybe(0.3, "--enone", "--eset 2.5", "--ere 0.8", "--eent")
    draw.maybe(0.25, "--singlemx", "--singlemx", "--singlemx, --popen 0.1", "--pextend 0.3", "--w_length 500")
    if not draw.trial.has("--singlemx"):  # HMMER then overlooks the name
        draw.maybe(0.2, "-n given")
    draw.maybe(0.9, "--cpu 0", "--cpu 1")
    draw.trial.operands.append("out.hmm")
    rows = aligned_rows(random, molecule, random.choice([4, 25, 60, 110]), random.choice([1, 1, 2, 5, 14]))
    draw.alignment(molecule, rows, "--informat")
    draw.maybe(0.1, "--EfN 50", "--EfL 40", "--Eft 0.1", "--EmN 20, --EvL 50")
    if not draw.trial.has("--popen", "--pextend"):
        draw.maybe(0.15, "--popen 0.05", "--popen 0.01, --pextend 0.6")


def _hmmalign(draw: Drawing) -> None:
    (family,) = draw.kin(draw.some_molecule(), 1)
    formats = "Stockholm", "Pfam", "A2M", "afa", "PSIBLAST", "clustal", "phylip", "SELEX", "nonsense"
    draw.maybe(0.6, *(f"--outformat {format}" for format in formats))
    draw.maybe(0.3, "--trim")
    draw.maybe(0.3, "-o out.aligned")
    draw.maybe(0.2, family.molecule.flag)
    if draw.random.random() < 0.2:
        lines = ["# STOCKHOLM 1.0", "#=GF ID seed", *(f"row{at} {row}" for at, row in enumerate(family.rows)), "//\n"]
        draw.trial.inputs["seed.sto"] = "\n".join(lines).encode()
        draw.trial.flags.append("--mapali seed.sto")
        family = family._replace(model=built("\n".join(lines), family.molecule))
    draw.models([family])
    flanks = family.molecule.residues(draw.random, 30)
    members = [family.member(draw.random) for _ in range(draw.random.randint(1, 5))]
    members = [draw.random.choice([each, flanks[:7] + each + flanks[7:], each[len(each) // 3 :]]) for each in members]
    draw.sequences("members", members, "--informat")


def _hmmfetch(draw: Drawing) -> None:
    kin, random = draw.kin(draw.some_molecule(), 4), draw.random
    keys = [random.choice([family.name, family.accession or family.name]) for family in kin] + ["absent"]
    keys = random.sample(keys[:-1] if random.random() < 0.8 else keys, random.randint(1, len(kin)))
    draw.models(kin * random.choice([1, 1, 1, 1, 2]))
    if random.random() < 0.1 and "models.hmm" in draw.trial.inputs and not draw.trial.preparation:
        draw.trial.flags.append("--index")
        return
    if random.random() < 0.3 and "models.hmm" in draw.trial.inputs:
        draw.trial.preparation.insert(0, "hmmfetch --index models.hmm")
    draw.maybe(0.3, "-o out.fetched")
    if random.random() < 0.5:
        draw.trial.operands.append(keys[0])
    else:
        draw.trial.flags.append("-f")
        draw.operand("keys", random.choice(["\n", " a remark\n", "\n\n# a remark\n", "\r\n"]).join([*keys, ""]), False)


def _hmmstat(draw: Drawing) -> None:
    draw.models(draw.kin(draw.some_molecule(), 4))


def _hmmpress(draw: Drawing) -> None:
    draw.maybe(0.5, "-f")
    draw.models(draw.kin(draw.some_molecule(), 4) * draw.random.choice([1, 1, 1, 1, 2]))


# How each program is drawn, and its share of the trials in per cent.
PROGRAMS: dict[str, tuple[Callable[[Drawing], None], int]] = {
    "hmmsearch": (_hmmsearch, 22),
    "hmmscan": (_hmmscan, 12),
    "phmmer": (_phmmer, 9),
    "jackhmmer": (_jackhmmer, 7),
    "nhmmer": (_nhmmer, 12),
    "nhmmscan": (_nhmmscan, 6),
    "hmmbuild": (_hmmbuild, 12),
    "hmmalign": (_hmmalign, 10),
    "hmmfetch": (_hmmfetch, 5),
    "hmmstat": (_hmmstat, 2),
    "hmmpress": (_hmmpress, 3),
}


def program_of(seed: int, number: int) -> str:
    return Random(f"{seed} {number} program").choices(list(PROGRAMS), [share for _, share in PROGRAMS.values()])[0]


def drawn(seed: int, number: int) -> Trial:
    """The same two numbers always give the same trial, whichever others are drawn."""
    drawing = Drawing(seed, number, program_of(seed, number))
    PROGRAMS[drawing.trial.program][0](drawing)
    return drawing.trial
