"""What a person gets to see of a design.

sheet              the run sheets, as text, frames and files
summary            the lines below a run sheet
chapters           the tables of a report
design_figures     the design on its region, and its sensitivity
precision_figures  correlations, aliases and the prediction variance
theory_figures     confidence ellipses and cuts, for teaching
"""
