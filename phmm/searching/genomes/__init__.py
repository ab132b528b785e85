"""Searching DNA for loci: nucleotide models on both strands, and protein models in six frames.

tiles.py cuts the records into overlapping tiles, and strands.py and frames.py turn a tile into what models read.
cascade.py finds one tile's loci, and pipeline.py joins those of all tiles and gives them their E-values.
"""
