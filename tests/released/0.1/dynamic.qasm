// qprep 0.1.0
// kind: "dynamic"
// method: "layers"
// name: "W state with one ancilla"
// circuit: "dynamic"
// seed: 0
// target: "state"
// registers: {"system": [0, 1, 2, 4, 5], "ancilla": [3]}
OPENQASM 3.0;
include "stdgates.inc";
qubit[6] q;
bit[1] c;
ry(4.71238898038469) q[0];
cx q[0], q[1];
ry(-0.9695321101157681) q[2];
rz(3.141592653589793) q[2];
ry(-0.24497866312686412) q[3];
cx q[2], q[3];
ry(1.5707963267948966) q[4];
cx q[4], q[5];
cx q[1], q[2];
ry(2.356194490192345) q[4];
ry(3.8975620640137008) q[3];
cx q[4], q[3];
ry(2.356194490192345) q[0];
ry(2.356194490192345) q[1];
cx q[0], q[1];
cx q[2], q[3];
ry(2.356194490192345) q[4];
cx q[4], q[5];
c[0] = measure q[3];
ry(-1.5707963267948966) q[0];
ry(1.5707963267948966) q[2];
if (c[0]) {
  z q[0];
  z q[1];
  z q[2];
}
ry(1.5707963267948966) q[4];
