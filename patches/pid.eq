# A PID controller round a plant with a dead time
Kp = 2 in [0, 10]; Ki = 0.4 in [0, 2]; Kd = 1 in [0, 5]
u = transfer(1 - y, Kp + Ki/s + Kd*s/(0.1s + 1))
y = transfer(u(t - 1), 1/(5s^2 + 6s + 1))
u(t < 0) = 0
t = 0 to 40

expect y(1) = 0 within 1e-9
expect y(6) = 1.050570329 within 1e-6
expect y(20) = 1.001281909 within 1e-6
