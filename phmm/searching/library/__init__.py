"""A library yields the models of a search as blocks of prepared profiles: from text, a pressed file or memory."""
