"""How problems, relaxations and answers look: as text in a terminal, and typeset in a notebook."""
