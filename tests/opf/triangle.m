% A made-up network with one of everything that the reader has to interpret.
function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
	30	2	0	0	0	0	1	1	0	0	1	1.06	0.94;
	10	3	-5	2.5	0	0	1	1	30	0	1	1.1	0.9;
	20	1	90	30	4	-19	1	1	0	0	1	1.1	0.95;	% the load's bus
	99	4	7	0	0	0	1	1	0	0	1	1.1	0.9;
];
mpc.gen = [
	10	0	0	Inf	-Inf	1	100	0	80	0;
	10	0	0	60	-40	1	100	1	200	10;
	30	0	0	30	-30	1	100	1	70	0;
];
mpc.branch = [
	10	20	0.01	0.1	0.02	120	0	0	0	0	1	-360	360;
	20	30	0	0.2	0	0	0	0	0.95	-3	1	0	0;
	30	10	0.02	0.25	0	-75	0	0	0	5	0	0	20;
];
mpc.gencost = [
	2	0	0	1	11	0	0;
	2	500	0	3	0.02	12	100;
	2	0	0	2	25	3	999;
];
mpc.bus_name = {
	'St John''s';
	'50% }; tap';
	"Mill";
	'Spare';
};
