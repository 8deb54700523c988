# The paper's experiments. Both targets resume where they stopped.
.PHONY: paper paper-quick

paper: $(KERNELS)
	$(BIN)/oasis compare benchmarks/evidence/paper.toml --out out/paper
	$(BIN)/python benchmarks/evidence/paper_claims.py out/paper --picture out/paper-headline.png

# Every part of the same file, on one small problem each. It checks the path, not the claims.
paper-quick: $(KERNELS)
	rm -rf out/paper-quick
	$(BIN)/oasis compare benchmarks/evidence/paper.toml --out out/paper-quick \
		--seeds 1 -k 2-3 --set motion=random --set poses=12 --time-limit 1
	$(BIN)/python benchmarks/evidence/paper_claims.py out/paper-quick
