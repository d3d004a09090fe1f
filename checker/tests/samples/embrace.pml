/* Two processes take two locks in opposite orders. */
byte lock[2] = UNITS;

active [2] proctype worker() {
    atomic { lock[_pid] > 0; lock[_pid]-- };
    atomic { lock[1 - _pid] > 0; lock[1 - _pid]-- };
    lock[1 - _pid]++;
    lock[_pid]++
}
