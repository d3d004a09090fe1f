#ifndef N
#define N 2
#endif

byte ticket, serving;
byte balance[2] = 5;

active [N] proctype teller() {
  byte mine;
  do
  :: atomic { mine = ticket; ticket = (ticket + 1) % N };
     serving == mine;
     if
     :: balance[_pid % 2] > 0 -> balance[_pid % 2]--; balance[1 - _pid % 2]++
     :: else
     fi;
     assert(balance[0] + balance[1] == 10);
     serving = (serving + 1) % N
  od
}
