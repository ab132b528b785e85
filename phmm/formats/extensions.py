"""This module warns of an output whose extension promises another format than the one that it gets."""

from collections.abc import Container

from phmm.formats.compression import split_extension
from phmm.support.warnings import warn

# Extensions that promise nothing, such as .txt, .out and .tbl, are left out.
_EXTENSIONS = {
    "phmm": "phmm",
    "HMMER model": "hmm",
    "binary HMMER": "h3m",
    "HH-suite": "hhm hhr",
    "Infernal": "cm",
    "FASTA": "fasta fa faa fas fna ffn",
    "aligned FASTA": "afa mfa",
    "FASTQ": "fastq fq",
    "GenBank": "gb gbk gbff genbank",
    "EMBL": "embl",
    "PIR": "pir",
    "Stockholm": "sto stk sth stockholm",
    "A2M": "a2m",
    "A3M": "a3m",
    "Clustal": "aln clw clustal",
    "MSF": "msf",
    "PHYLIP": "phy phylip",
    "NEXUS": "nex nxs nexus",
    "SELEX": "slx selex",
    "MEGA": "meg",
    "MAF": "maf",
    "SAM": "sam bam",
    "Newick": "nwk newick",
    "TSV": "tsv",
    "CSV": "csv",
    "Excel": "xlsx xls",
    "Parquet": "parquet",
    "JSON": "json jsonl",
    "XML": "xml",
    "tblout": "tblout",
    "domtblout": "domtblout domtbl",
    "pfamtblout": "pfamtblout",
    "GFF": "gff gff3",
    "GTF": "gtf",
    "BED": "bed",
    "HTML": "html htm",
    "SVG": "svg",
    "PNG": "png",
    "JPEG": "jpg jpeg",
    "PDF": "pdf",
    "ZIP": "zip",
    "tar": "tar tgz",
    "7-Zip": "7z",
    "LZ4": "lz4",
    "BGZF": "bgz bgzf",
    "gzip": "gzip",
    "zstd": "zstd",
}
_FORMAT_OF = {extension: format for format, extensions in _EXTENSIONS.items() for extension in extensions.split()}


def warn_of_extension(path: str | None, fitting: Container[str], truth: str) -> None:
    """`fitting` names the formats that the output may be called by, and `truth` says what is written."""
    extension = split_extension(path or "")[0].suffix
    promised = _FORMAT_OF.get(extension[1:].lower())
    if promised and promised not in fitting:
        warn(f"{path} will not be in {promised} format, although its name has {extension}: {truth}")


def warn_of_table_extension(path: str | None, table: str) -> None:
    """For one of a search's tables, which are chosen by option. Pipelines call any of them .tsv."""
    fitting = {"gff3": "GFF", "bed": "BED"}.get(table, table)
    written = f"the TSV of {table}" if table in ("hits", "domains") else table
    others = "--gff, --bed, --tblout, --domtblout and -A write other formats"
    warn_of_extension(path, ["TSV", fitting], f"it is written as {written}; in a search, {others}")
