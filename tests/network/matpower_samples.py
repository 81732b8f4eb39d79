"""A small MATPOWER case and its machine table, for the tests and the fuzzer."""

CASE = """function mpc = square
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 150 30 0 0 1 1 0 230 1 1.1 0.9;
3 2 200 40 0 0 1 1 0 230 1 1.1 0.9;
4 1 90 20 0 5 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 140 0 200 -200 1.02 300 1 280 0;
2 120 0 90 -90 1.01 200 1 180 0;
2 80 0 60 -60 1.01 150 1 120 0;
3 100 0 Inf -Inf 1.01 250 1 200 0;
];
mpc.branch = [
1 2 0.002 0.02 0.04 0 0 0 0 0 1 -360 360;
2 1 0.003 0.03 0.04 0 0 0 0 0 1 -360 360;
2 3 0.004 0.04 0.02 0 0 0 0 0 1 -360 360;
3 4 0.002 0.03 0.02 0 0 0 0 0 1 -360 360;
4 1 0.001 0.05 0 0 0 0 0.98 2 1 -360 360;
];
"""

CODE = """mpc.bus_name = {'North'; 'O''Hare % 2'; "South"; 'West'};
define_constants;
k = find(mpc.bus(:, PD) > 100 & ~isinf(mpc.bus(:, QD)));
if ~isempty(k), mpc.bus(k, [PD, QD]) = mpc.bus(k, [PD QD]) / 2^1; end
for i = 1:size(mpc.branch, 1)
    mpc.branch(i, BR_X) = mpc.branch(i, BR_X)' * sin(acos(0.6));
end
mpc.dcline = [1 4 1 20 0 0 0 1.02 1 0 50 -10 10 -10 10 1 0.05];
mpc.gen(end + 1, :) = [4 0 0 10 -10 1 ones(1, 2) * 50 0 0]; mpc.branch(2, :) = [];
"""

TABLE = """bus,unit,rated_mva,inertia_h_s,xd_transient_pu
1,1,1250.5,6.5,0.25
2,1,220,3.2,0.31
2,2,160,2.75,0.35
3,1,260,5,0.28
"""
