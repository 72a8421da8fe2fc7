// qprep 0.1.0
// kind: "sparse"
// method: "multiplex"
// name: "three terms on four qubits"
// seed: 0
// registers: {"state": [0, 1, 2, 3]}
OPENQASM 3.0;
include "stdgates.inc";
qubit[4] q;
ry(4.71238898038469) q[1];
ry(1.5707963267948966) q[0];
rz(0.7853981633974482) q[0];
cx q[1], q[0];
x q[2];
cx q[1], q[2];
rz(0.7853981633974485) q[0];
ry(1.5707963267948966) q[0];
x q[3];
cx q[0], q[3];
