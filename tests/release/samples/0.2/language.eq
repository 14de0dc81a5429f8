# Every kind of statement
## Cells
n = 3
kind = {slow, fast}
rate[kind] = [1, 2] in [0, 5]
for k in kind:
    x[k,i]' = -rate[k]*x[k,i] for i in 1..n
x[kind,1..n](0) = 1
total = sum(x[k,i] for k in kind, i in 1..n if i != 2)
ring[i] = x[slow,next(i)] for i in 1..n

## Events
count(0) = 0
every 0.5 from 0.25 to 1.25: count := count + 1
at 1.5: count := 2count
when x[slow,1] < 0.5:
    half := t
half(0) = 0
stop when t > 1.75

## Functions
twice(a) = 2a
shape = table((0, 0), (2, 1))
y = transfer(twice(shape(t)), 1/s)
late = delay(y, 1, 10)
hiss = noise(0, 0.1, 3)
0 = root^2 - 4
root(0) = -1
slope = y'

t = 0 to 2
show total, y
samples 201
tolerance 1e-10
method adaptive
scenario still: rate = 0

expect total = 2exp(-t) + 2exp(-2t)
expect count(1.6) = 6
expect half(1) = log(2) within 1e-9
expect y = t^2/2
expect slope = t
expect late(1.55) = 0.125
expect hiss = 0
expect -2 <= root <= -2
