# A national economy of five sectors
# It is the same model as the patch national-economy, with each sector written once.

sector = {farm, mine, works, trade, service}
c = 0.8 in [0.2, 1]                       # inventory correction
r[sector] = [0.5, 0.6, 0.7, 0.8, 0.9]     # speed of hiring

## Government
relief(0) = 0
when mean(W[s] for s in sector) < 0.385: relief := 1
spending = -0.02 if t >= 60 else 0.03 relief

## Sectors
I[sector](0) = [0.25, 0.5, 0.45, 0.3, 0.55]
for s in sector:
    made[s] = delay(W[s], 1, 100)
    built[s] = delay(E[s], 2, 200)
    demand[s] = 0.24 + 0.4 made[next(s)] + 0.3(E[next(s)] - K[next(s)]) - 0.2 P[s] + spending
    I[s]' = made[s] + 0.04 short[s] - demand[s]           # inventory
    E[s]' = 0.25(demand[s] - E[s])                        # expected demand
    W[s]' = r[s]*(E[s] + c*(0.4 - I[s]) - W[s])           # workforce
    K[s]' = 0.2(built[s] - K[s])                          # capital
    P[s]' = 0.3(K[s]*(0.4 - I[s]) - 0.5 P[s])             # price
    E[s](0) = 0.4; W[s](0) = 0.4; K[s](0) = 0.4
    short[s](0) = I[s](0) < 0.35
    when I[s] < 0.34: short[s] := 1
    when I[s] > 0.36: short[s] := 0
t = 0 to 100

expect I[farm](30) = 0.4673451362 within 1e-5
expect W[works](70) = 0.3660828824 within 1e-5
expect P[service](100) = -0.006304985886 within 1e-5
