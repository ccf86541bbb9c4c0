"""Post-processing rules and MEF substitutions, applied to formulas with no list of cut sets."""
