function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
%  bus type Pd Qd Gs Bs area Vm Va kV zone Vmax Vmin
mpc.bus = [
    1  3   0  0  0  0  1  1  0  230  1  1.1  0.9;
    2  1  50  0  0  0  1  1  0  230  1  1.1  0.9;
    3  2   0  0  0  0  2  1  0  230  1  1.1  0.9;
    4  1  90  0  0  0  2  1  0  230  1  1.1  0.9;
];
%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  99  -99  1  100  1  200  0;
    3  0  0  99  -99  1  100  1  120  0;
];
%  from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1  2  0  0.1  0   0  0  0  0  0  1  -360  360;
    2  3  0  0.1  0  40  0  0  0  0  1  -360  360;
    3  4  0  0.1  0   0  0  0  0  0  1  -360  360;
    1  4  0  0.1  0  60  0  0  0  0  1  -360  360;
];
mpc.gencost = [
    2  0  0  2  20  0;
    2  0  0  2  45  0;
];
