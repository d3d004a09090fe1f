#ifndef N
#define N 2
#endif

byte lock[2] = 1;
byte balance[2] = 5;

inline take(l) { atomic { l > 0 -> l-- } }
inline give(l) { l++ }

active [N] proctype teller() {
  do
  :: take(lock[0]);
     take(lock[1]);
     if
     :: balance[_pid % 2] > 0 -> balance[_pid % 2]--; balance[1 - _pid % 2]++
     :: else
     fi;
     assert(balance[0] + balance[1] == 10);
     give(lock[1]);
     give(lock[0])
  od
}
