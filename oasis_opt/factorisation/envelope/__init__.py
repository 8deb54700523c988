"""The factorisation that eliminates the nuisance blocks first, and then works inside the envelope of S."""
