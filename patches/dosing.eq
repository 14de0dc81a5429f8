# A course of tablets
# One is taken every eight hours for two days, and a large one later.

dose = 100 in [0, 500]
gut' = -1.2 gut
blood' = 1.2 gut - 0.1 blood
every 8 from 0 to 48: gut := gut + dose
at 60: gut := gut + 250

t = 0 to 100
samples 2001

expect blood(4) = 72.22803262 within 1e-5
expect blood(100) = 6.083994224 within 1e-5
