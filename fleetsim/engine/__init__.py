"""One run: its inputs, its clock, the operator that carries out decisions, and checkpoints."""
