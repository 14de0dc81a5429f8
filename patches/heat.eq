# Heat in a rod
# The rod is cut into n cells, and its ends are kept cold.

n = 100
D = 0.1 in [0.01, 1]     # diffusivity
u[0] = 0; u[n + 1] = 0
for i in 1..n:
    u[i]' = D*(n + 1)^2*(u[i-1] - 2u[i] + u[i+1])
    u[i](0) = sin(pi*i/(n + 1))

t = 0 to 2

expect u[7](2) = 0.0300120563 within 1e-7
