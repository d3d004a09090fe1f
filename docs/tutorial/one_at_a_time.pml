byte lock[2] = 1;
byte balance[2] = 5;

inline take(l) { atomic { l > 0 -> l-- } }
inline give(l) { l++ }

active [2] proctype teller() {
  take(lock[_pid]);
  balance[_pid]--;
  give(lock[_pid]);
  take(lock[1 - _pid]);
  balance[1 - _pid]++;
  give(lock[1 - _pid]);
  assert(balance[0] + balance[1] == 10)
}
