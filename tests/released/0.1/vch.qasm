// qprep 0.1.0
// kind: "vch"
// method: "exact"
// name: "A spin in a field"
// circuit: "state"
// seed: 0
// registers: {"system": [0], "environment": [], "record": [1, 2]}
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
ry(0.7999999999999999) q[0];
rz(-1.5707963267948966) q[0];
cx q[0], q[1];
rz(-1.5707963267948966) q[0];
ry(0.8) q[0];
rz(1.5707963267948966) q[0];
cx q[0], q[2];
h q[0];
rz(4.0) q[0];
