"""The reduced-order range-time filter and its particle twin (Bioucas-Dias, Leitao and Fonseca, 2004)."""
