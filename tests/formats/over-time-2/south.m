function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    3 3  0 0 0 0 2 1 0 230 1 1.1 0.9;
    4 1 90 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    3 0 0 99 -99 1 100 1 120 0;
    4 0 0 99 -99 1 100 1 150 0;
];
mpc.branch = [
    3 4 0 0.1 0  0 0 0 0 0 1 -360 360;
];
