/* Two workers and a ticket lock. Each gets its turn, but one may pass it up. */
byte ticket, serving, rounds;
bool asks[2], works[2];

active [2] proctype worker() {
  byte mine;
  do
  :: asks[_pid] = true;
     atomic { mine = ticket; ticket = (ticket + 1) % 3 };
     serving == mine;
     asks[_pid] = false;
     if :: works[_pid] = true; rounds++; works[_pid] = false :: skip fi;
     serving = (serving + 1) % 3
  od
}

ltl served { [] (asks[0] -> <> !asks[0]) }
ltl counted { [] ((rounds == 200 && works[0]) -> <> (rounds != 200 || !works[0])) }
ltl busy { []<> works[0] }
