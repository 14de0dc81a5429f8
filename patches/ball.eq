# A bouncing ball
# It keeps a share of its speed at each bounce. The bounces come ever faster,
# and end in a finite time: turn e down to see the run stop there.

e = 0.8 in [0, 1]        # restitution
y'' = -9.81              # height
y(0) = 10
bounces(0) = 0
when y < 0: y' := -e*y', bounces := bounces + 1

t = 0 to 10
show y

scenario tennis: e = 0.75
scenario rubber: e = 0.9

expect y(3) = 5.493561594 within 1e-7
expect bounces(10) = 7
