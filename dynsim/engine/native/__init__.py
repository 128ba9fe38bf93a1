"""Turns CasADi functions into machine code for this processor, through LLVM."""
