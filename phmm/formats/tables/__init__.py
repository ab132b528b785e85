"""These modules write search results: as TSV, GFF3 and BED, and as HMMER's tables and reports."""
