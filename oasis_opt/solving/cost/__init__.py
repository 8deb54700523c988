"""The cheapest selection and the front, which make several runs under different budgets.

budgets.py    one run under a budget, and what the runs so far have proved
cheapest.py   the cheapest selection that reaches a level
front.py      every selection that nothing as cheap beats
trade_off.py  every selection that no other beats in two criteria
"""
