# %% [markdown]
# # Answers to lesson 11
#
# One study with several parts serves all three exercises. Runs on the same problem are scored against each
# other across parts, so the first exercise has a study of its own.

# %%
import oasis_opt as oa

family = {"sources": ["benchmark"], "set": {"family": "independent", "candidates": 16, "variables": 4}}
alone = oa.compare({**family, "solvers": ["random"], "seeds": 3}, workers=1)
rivals = {**family, "solvers": ["exact", "random"]}
parts = [
    {"name": "suite", "sources": ["benchmark:gauss-30x3-E4"], "solvers": ["random"]},
    {"name": "few", **rivals, "seeds": 3},
    {"name": "problems", **rivals, "seeds": 12},
    {"name": "repeats", **rivals, "seeds": 3, "repeats": 4},
]
comparison = oa.compare({"part": parts}, workers=1)

# %% [markdown]
# **1.** Not at all. The best known value is only the best that some run has found. A table of shortfalls
# means little unless a solver that proves, or a published value, stands behind it.

# %%
print(f"random alone is {alone.summary()[0]['gap_to_best_worst']:.0%} below the best")

# %% [markdown]
# **2.** Against the best known selection, which ships with the suite. The harness scores that selection
# itself, so it does not rely on a stored number.

# %%
row = comparison.rows[0]
print(f"the best known value is {row['best_known']:.4f}, and random has {row['value']:.4f}")

# %% [markdown]
# **3.** More problems narrow it, in the end as one over their root. More repeats remove only the solver's own
# chance, and leave the differences between the problems. So spend a budget of runs on problems first.

# %%
widths = {pair["part"]: pair["lead_high"] - pair["lead_low"] for pair in comparison.pairs()}
print(", ".join(f"{part}: {width:.0%} wide" for part, width in widths.items()))
print("the narrowest comes from more", min(widths, key=widths.get))
